import type { JobRecord, Plan } from './record.ts';
import type { PublishSpec } from './spec.ts';

/** What a publish job has delivered, as it is reported. */
export interface Publication {
  route: string;
  /** What the job's rate and progress count: a stream's rounds, or an earlier job's objects. */
  unit: 'rounds' | 'objects';
  /** Null until the job is planned. */
  found: number | null;
  published: number;
  failed: number;
  /** The job went through every object, and some could not be delivered. */
  partial: boolean;
  /** The first of the failed objects. */
  failures: { key: string; reason: string }[];
}

export const unitOf = ({ source }: PublishSpec) => (source.job ? 'objects' : 'rounds');

export const foundIn = ({ outputs, ranges }: Plan) =>
  outputs?.files ?? ranges.reduce((sum, range) => sum + (range.survey?.files ?? 0), 0);

export const isPartial = ({ deliveries }: JobRecord) => deliveries?.finished === true && deliveries.failed > 0;

export function publicationOf(job: JobRecord): Publication | null {
  const { spec, plan } = job;
  if (!spec.publish) return null;
  const { published = 0, failed = 0, failures = [], finished } = job.deliveries ?? {};
  // A signature can appear, or go, between the plan and its file's turn.
  const found = plan ? Math.max(published + failed, finished ? 0 : foundIn(plan)) : null;
  return {
    ...{ route: spec.publish.route, unit: unitOf(spec), found, published, failed, partial: isPartial(job) },
    failures: failures.map(({ key, reason }) => ({ key, reason })),
  };
}
