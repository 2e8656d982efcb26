import type { Stream } from '../input/stream.ts';
import { invalid, ReplayError } from '../job/errors.ts';
import { PUBLISH } from '../job/kinds.ts';
import { rateOf } from '../job/rate.ts';
import type { Plan, PlannedRange } from '../job/record.ts';
import type { PublishSpec } from '../job/spec.ts';
import { assertStartsAtBlock, consensusMsOf, roundAtTime } from '../planning/boundaries.ts';
import { assertInputsSafe, type Streams } from '../planning/locations.ts';
import { type Leg, Router } from '../planning/route.ts';
import type { CoreServices } from '../scheduler/services.ts';
import { parseInstant } from '../streams/time.ts';
import { routeFor } from './destination.ts';
import { planOutputs } from './outputs.ts';

/** The first round of the stream that begins the history. */
async function firstRoundOf({ events, blocks }: Streams): Promise<number> {
  return (await (events ?? blocks)?.extent())?.firstRound ?? 0;
}

async function roundAfterTime(streams: Streams, time: string): Promise<number> {
  const all = [streams.events, streams.blocks].filter((stream): stream is Stream => stream !== undefined);
  for (const stream of all) {
    const cut = await stream.cutAtTime(parseInstant(time) ?? 0n);
    if (cut === 'before-start') return (await stream.extent()).firstRound;
    if (cut !== 'after-end') return cut.round + 1;
  }
  const message = `The input does not reach publish.fromTime ${time}.`;
  throw new ReplayError('INPUT_MISSING', message, 'Wait for more input, or set an earlier time.');
}

/** The first round that the job asks for. */
export async function startOf({ publish }: PublishSpec, streams: Streams): Promise<number> {
  const { fromRound, afterRound, fromTime } = publish;
  if (afterRound !== undefined) return afterRound + 1;
  return fromRound ?? (fromTime ? roundAfterTime(streams, fromTime) : firstRoundOf(streams));
}

/** The job that goes on from a schedule's cursor. Before there is one, the job's own start holds. */
export function continuing(spec: PublishSpec, afterRound: number | undefined): PublishSpec {
  if (afterRound === undefined) return spec;
  return { ...spec, publish: { ...spec.publish, fromRound: undefined, fromTime: undefined, afterRound } };
}

/** Files go out whole, so a range that starts or ends inside a block takes in that block. */
async function widened(leg: Leg, { publish }: PublishSpec, warnings: string[]): Promise<Leg> {
  const { stream } = leg;
  const { firstRound } = await stream.extent();
  if (leg.fromRound < firstRound) {
    const message = `Round ${leg.fromRound} is needed, but the ${stream.kind} at ${stream.location} start at round ${firstRound}.`;
    throw new ReplayError('INPUT_MISSING', message, 'Fetch the earlier files, or start there or later.');
  }
  if (stream.kind === 'events') return leg;
  const [start, end] = await Promise.all([stream.cutsAround(leg.fromRound - 1), stream.cutsAround(leg.toRound)]);
  const fromRound = (start.before?.round ?? leg.fromRound - 1) + 1;
  const toRound = end.before?.round === leg.toRound ? leg.toRound : (end.after?.round ?? leg.toRound);
  if (publish.afterRound !== undefined && fromRound !== leg.fromRound) {
    throw invalid(
      `publish.afterRound ${publish.afterRound} lies inside a block, so no job ended there.`,
      `Set it to ${fromRound - 1} to send that block, or to ${start.after?.round} to start after it.`,
    );
  }
  if (fromRound !== leg.fromRound || toRound !== leg.toRound)
    warnings.push(`Blocks are published whole, so the job takes in rounds ${fromRound} to ${toRound} of them.`);
  return { stream, fromRound, toRound };
}

async function rangesOf(spec: PublishSpec, streams: Streams, recurring?: boolean) {
  const { cutoverRound } = spec.source;
  const fromRound = await startOf(spec, streams);
  const targetRound = spec.targetTime
    ? await roundAtTime(streams, spec.targetTime, fromRound, cutoverRound)
    : spec.targetRound;
  if (targetRound !== undefined && targetRound < fromRound) {
    throw invalid(
      `The target, round ${targetRound}, lies before the first round to publish, ${fromRound}.`,
      'Set a later target, or an earlier start.',
    );
  }
  const router = new Router(streams, { fromRound, targetRound, cutoverRound, recurring });
  const ranges: PlannedRange[] = [];
  for (const routed of await router.route()) {
    if (ranges.length > 0) await assertStartsAtBlock(routed, true);
    const leg = await widened(routed, spec, router.warnings);
    const continues = spec.publish.afterRound === leg.fromRound - 1 && cutoverRound !== leg.fromRound;
    const consensusMs = await consensusMsOf(leg);
    ranges.push({ ...leg, backend: PUBLISH, stream: leg.stream.kind, continues, consensusMs });
  }
  return { ranges, warnings: router.warnings };
}

/** The plan of a publish job. Its "state" is only the position before its first round, or its first object. */
export async function outlinePublish(
  services: CoreServices,
  spec: PublishSpec,
  streams: Streams,
  recurring?: boolean,
): Promise<Plan> {
  assertInputsSafe(spec, services.workspace);
  const { job } = spec.source;
  const outputs = job ? await planOutputs(spec, await services.jobs.get(job), services.workspace) : undefined;
  const { destination } = await routeFor(services.routes, spec, outputs);
  const { ranges, warnings } = outputs ? { ranges: [], warnings: [] } : await rangesOf(spec, streams, recurring);
  if (rateOf(spec.rate).kind === 'consensus' && (outputs || ranges.some((one) => one.consensusMs === undefined))) {
    throw invalid(
      `The rate ${spec.rate} needs consensus times, which this input does not record.`,
      `Give the rate in ${outputs ? 'objects' : 'rounds'}, such as 10/s.`,
    );
  }
  const fromRound = ranges[0]?.fromRound ?? 1;
  const toRound = ranges.at(-1)?.toRound ?? outputs?.files ?? 0;
  const stateless = { state: { round: fromRound - 1, bytes: 0 }, nodeId: 0, torn: false, standIn: false };
  return { fromRound, toRound, ...stateless, ranges, outputs, destination, warnings };
}
