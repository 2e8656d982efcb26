import { paceAfter } from '../job/pace.ts';
import { type JobRecord, type Pace, roundsIn, type SegmentRecord } from '../job/record.ts';

/** Covers the worker's own moments between one segment's due time and the next one's start. */
export const HANDOFF_MS = 250;

export const paceWith = (previous: Pace | undefined, segment: SegmentRecord, graceMs: number) =>
  paceAfter(previous, { ...segment, rounds: roundsIn(segment) }, graceMs);

/** The job with one more segment. This single write is the commit; applying it twice changes nothing. */
export function committed(job: JobRecord, segment: SegmentRecord, ref: string, pace: Pace): JobRecord {
  if (job.lastSegment?.spanId === segment.spanId) return job;
  const { round = 0, hash } = job.checkpoint ?? job.plan?.state ?? {};
  return {
    ...job,
    checkpoint: { round: segment.toRound, hash: segment.hash, ref, previous: { round, hash } },
    lastSegment: segment,
    pace,
    segments: job.segments + 1,
    substituted: job.substituted + segment.substituted,
    matchedRound: segment.verdict === 'matched' ? segment.toRound : job.matchedRound,
    request: job.request === 'step' ? 'pause' : job.request,
    ...{ failures: 0, interruptions: 0, error: undefined, diagnostics: undefined },
  };
}
