import type { RoundRange, Stream } from '../input/stream.ts';
import { rateOf, roundsPerSecond } from '../job/rate.ts';
import { type PlannedRange, roundsIn, type SegmentRecord } from '../job/record.ts';
import type { JobSpec } from '../job/spec.ts';

/** Upstream reports 2.33 million testnet rounds replayed in 7 h 21 min. It stands in until a segment has been timed. */
export const ASSUMED_ROUNDS_PER_SECOND = 90;
const WORK_SECONDS = 600;
/** Two segments' input is on disk at a time. */
export const SEGMENT_INPUT_BYTES = 8 * 2 ** 30;
/** Loading and saving then take 1/26 of a segment, which leaves some room under 5%. */
const WORK_PER_OVERHEAD = 25;

export interface SegmentSizing {
  spec: JobSpec;
  /** Whether the tool runs at full speed and the job then waits, rather than being slowed. */
  batch: boolean;
  /** What launching a task costs, where each segment needs a new one. */
  launchMs: number;
  /** The last segment of this range to have been timed. */
  measured?: Pick<SegmentRecord, 'fromRound' | 'toRound' | 'timings'>;
}

/**
 * A segment's length in rounds: the job's own bound, or ten minutes of work, or longer if checkpoints prove costly.
 * Events are not cut unless the job asks: the Hedera app holds node fees in memory, which a restart loses.
 */
export function segmentLength(range: PlannedRange, { spec, batch, launchMs, measured }: SegmentSizing): number {
  if (spec.segment?.rounds) return spec.segment.rounds;
  const rounds = roundsIn(range);
  if (range.stream === 'events') return rounds;
  const wanted = roundsPerSecond(rateOf(spec.rate), { rounds, consensusMs: range.consensusMs });
  const speed = batch ? ASSUMED_ROUNDS_PER_SECOND : Math.min(wanted ?? Infinity, ASSUMED_ROUNDS_PER_SECOND);
  let length = speed * WORK_SECONDS;
  if (measured) {
    const { load = 0, save = 0, upload = 0, apply = 0 } = measured.timings;
    const overhead = load + save + upload + (batch && wanted ? launchMs : 0);
    length = Math.max(length, (roundsIn(measured) / Math.max(1, apply)) * overhead * WORK_PER_OVERHEAD);
  }
  const fitting = (rounds * SEGMENT_INPUT_BYTES) / (range.survey?.bytes || 1);
  return Math.max(1, Math.floor(Math.min(length, fitting)));
}

/** The segment that starts at `fromRound`: the longest within `length`, or one block if that is longer. */
export async function nextSegment(stream: Stream, range: RoundRange, fromRound: number, length: number) {
  const furthest = fromRound + length - 1;
  if (furthest >= range.toRound) return { fromRound, toRound: range.toRound };
  const { before, after } = await stream.cutsAround(furthest);
  const cut = before && before.round >= fromRound ? before : after;
  return { fromRound, toRound: Math.min(cut?.round ?? range.toRound, range.toRound) };
}

/** On billed tasks a slow job is cheaper in bursts, with no task between them. A laptop gains nothing by that. */
export function isBatch(spec: JobSpec, range: PlannedRange, billed: boolean): boolean {
  if (spec.pacing) return spec.pacing === 'batch';
  if (range.stream === 'events' && !spec.segment?.rounds) return false;
  const wanted = roundsPerSecond(rateOf(spec.rate), { rounds: roundsIn(range), consensusMs: range.consensusMs });
  return billed && wanted !== undefined && wanted < ASSUMED_ROUNDS_PER_SECOND / 2;
}
