import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { RoundRange, StagedInput } from '../input/stream.ts';
import { asReplayError, messageOf, ReplayError } from '../job/errors.ts';
import { pacedMs, rateOf, roundsPerSecond } from '../job/rate.ts';
import type { Plan, PlannedRange, SegmentRecord } from '../job/record.ts';
import type { ToolCommands } from '../job/spec.ts';
import { newSpanId, traceparentOf } from '../job/trace.ts';
import { durationMs } from '../job/values.ts';
import { isBatch } from '../planning/segments.ts';
import type { CoreServices } from '../scheduler/services.ts';
import { openLog } from '../storage/job-logs.ts';
import { cloneState } from '../storage/state-files.ts';
import { numericKey } from '../store/table.ts';
import { checkOutput, type LocalState } from './check-output.ts';
import { followReads } from './follow-reads.ts';
import { type Lease, Stop } from './lease.ts';
import { judgeByReference } from './reference.ts';
import { Supervisor } from './supervisor.ts';
import { stretchBetween } from './timeline.ts';
import { judge } from './verdict.ts';

/** A segment whose input is on disk and checked. */
export interface StagedSegment extends RoundRange {
  range: PlannedRange;
  input: StagedInput;
  tools: ToolCommands;
  toolsDigest?: string;
  /** Private to this segment. */
  directory: string;
}

/** A backend's failure, with the end of what its tool printed. */
export class SegmentFailure extends ReplayError {
  readonly diagnostics: string[];

  constructor(error: ReplayError, jobId: string, output: string[]) {
    const logs = output.length > 0 ? ` The tool's full output: \`hiero-replay jobs logs ${jobId}\`.` : '';
    super(error.code, error.message, error.hint + logs, { transient: error.transient, cause: error });
    this.diagnostics = output.slice(-40).map((line) => line.slice(0, 300));
  }
}

const SUBSTITUTIONS_KEPT = 20;

/** Runs one segment's tool, checks what it wrote, and judges its hash. Nothing is committed here. */
export async function runSegment(
  services: CoreServices,
  lease: Lease,
  plan: Plan,
  segment: StagedSegment,
  state: LocalState,
  behindMs: number,
) {
  const { id, spec, trace } = lease.job;
  const { fromRound, toRound, range, input, tools, directory } = segment;
  const backend = await services.backend(range.backend);
  const [stateDirectory, workDirectory, outputDirectory] = [
    join(directory, 'state'),
    join(directory, 'work'),
    join(directory, 'out'),
  ];
  const startedAt = Date.now();
  const spanId = newSpanId();
  // The segment before may not be committed yet, and its rounds are then counted from its own start.
  const since = lease.progress?.since ?? startedAt;
  lease.progress = { activity: 'load', round: fromRound - 1, since };
  await Promise.all([cloneState(state.directory, stateDirectory), mkdir(workDirectory)]);

  const batch = isBatch(spec, range, services.timing.billed);
  const stretch = stretchBetween(input.timeline, fromRound - 1, toRound);
  const log = openLog(services.workspace, id, `${String(lease.fence).padStart(8, '0')}-${numericKey(fromRound)}`);
  const supervisor = new Supervisor({
    range: segment,
    workDirectory,
    log,
    env: { TRACEPARENT: traceparentOf({ traceId: trace.traceId, spanId }) },
    signal: lease.signal,
    stallMs: durationMs(spec.stallTimeout),
    pacedMs: (after, through) =>
      batch ? 0 : pacedMs(rateOf(lease.job.spec.rate), stretchBetween(input.timeline, after, through)),
    behindMs,
    onProgress(round) {
      lease.progress = { activity: round < toRound ? 'apply' : 'save', round, since };
    },
  });
  log.write(
    `=== rounds ${fromRound} to ${toRound}, ${backend.name}, task ${lease.fence}, ${new Date(startedAt).toISOString()}\n`,
  );

  const last = toRound === plan.toRound;
  const torn = last && plan.torn;
  const { watched } = input;
  let output: LocalState;
  try {
    await backend.replay({
      ...{ fromRound, toRound, stateDirectory, workDirectory, outputDirectory, inputDirectory: input.directory },
      ...{ nodeId: plan.nodeId, release: range.release, job: spec, tools, signal: lease.signal },
      roundsPerSecond: batch ? undefined : roundsPerSecond(rateOf(spec.rate), stretch),
      runTool: (run) => supervisor.run(run),
      progress: (round, options) => supervisor.progress(round, options?.hold),
      followReads: watched && ((limit) => followReads(supervisor, segment, watched, limit)),
      expectSilence: (rounds, ms) => supervisor.expectSilence(rounds, ms),
    });
    output = await checkOutput(outputDirectory, state, { backend: backend.name, toRound, torn });
  } catch (error) {
    await log.close().catch(() => {});
    if (error instanceof Stop) throw error;
    // An error of the system, such as a full disk, keeps its meaning. Anything else is the backend's own.
    const known = error instanceof ReplayError || (error instanceof Error && 'errno' in error);
    const message = `The ${backend.name} backend failed on rounds ${fromRound} to ${toRound}: ${messageOf(error)}`;
    const failure = known
      ? asReplayError(error)
      : new ReplayError('BACKEND_FAILED', message, 'Mend the cause, then resume the job.');
    throw new SegmentFailure(failure, id, supervisor.output);
  }
  const timings = supervisor.timings();
  lease.spend(timings);
  await log.close();

  const { hash, consensusTime } = output.metadata;
  const expectedHash = last ? spec.expectedHash : undefined;
  const record: SegmentRecord = {
    ...{ backend: backend.name, toolchain: range.toolchain, fromRound, toRound, hash, consensusTime },
    ...judge({ ...input, fromRound, inputHash: state.metadata.hash, hash, expectedHash, torn }),
    ...{ files: input.files, bytes: input.bytes, inputDigest: input.digest, links: input.links },
    toolsDigest: segment.toolsDigest,
    anchored: input.startStateHash === undefined ? undefined : input.startStateHash === state.metadata.hash,
    substitutions: input.substitutions.slice(0, SUBSTITUTIONS_KEPT),
    substituted: input.substitutions.length,
    ...{ rate: spec.rate, consensusMs: stretch.consensusMs, startedAt, endedAt: Date.now(), timings },
    ...{ spanId, fence: lease.fence },
  };
  if (!last || !plan.reference) return { record, output };
  return { record: await judgeByReference({ services, lease, segment, output, record }, plan.reference), output };
}
