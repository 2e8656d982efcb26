import type { PublishSpec } from '../job/spec.ts';

/** The job that goes on from a schedule's cursor. Before there is one, the job's own start holds. */
export function continuing(spec: PublishSpec, afterRound: number | undefined): PublishSpec {
  if (afterRound === undefined) return spec;
  return { ...spec, publish: { ...spec.publish, fromRound: undefined, fromTime: undefined, afterRound } };
}
