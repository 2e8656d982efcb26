import { isPlanned, type Plan } from '../job/record.ts';
import type { JobSpec } from '../job/spec.ts';
import { type Streams, streamsOf } from '../planning/locations.ts';
import { checkOwnCommands } from '../planning/own-commands.ts';
import { outlinePlan, type PlanOptions, surveyPlan } from '../planning/plan.ts';
import { type JobPlan, previewPlan } from '../planning/preview.ts';
import { outlinePublish } from '../publish/plan.ts';
import { previewPublish } from '../publish/preview.ts';
import type { CoreServices } from './services.ts';

interface Work extends PlanOptions {
  /** The plan so far. */
  from?: Plan;
  maxFiles: number;
}

/** Plans a job of either kind, within the platform's policy, until about `maxFiles` more files are listed. */
export async function advancePlan(
  services: CoreServices,
  spec: JobSpec,
  work: Work,
  streams: Streams = streamsOf(spec),
) {
  services.policy?.checkSpec(spec);
  const outline = async () => {
    if (spec.publish) return outlinePublish(services, spec, streams, work.recurring);
    const plan = await outlinePlan(services, spec, streams, work);
    return { ...plan, warnings: [...plan.warnings, ...checkOwnCommands(spec, plan, work.dryRun)] };
  };
  const plan = await surveyPlan(work.from ?? (await outline()), streams, work.maxFiles);
  if (isPlanned(plan)) services.policy?.checkPlan(plan, spec);
  return plan;
}

export async function dryRun(services: CoreServices, spec: JobSpec): Promise<JobPlan> {
  const streams = streamsOf(spec);
  const plan = await advancePlan(services, spec, { dryRun: true, maxFiles: Infinity }, streams);
  return spec.publish ? previewPublish(plan, spec, streams) : previewPlan(plan, spec, streams, services.timing.billed);
}
