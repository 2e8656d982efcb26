import { createHash } from 'node:crypto';
import { asReplayError } from '../../job/errors.ts';
import { identifier, instant, parseWith, section, text } from '../../job/fields.ts';
import { isObject } from '../../job/json.ts';
import { parseJob } from '../../job/spec.ts';
import { advancePipeline } from '../../pipelines/advance.ts';
import { resolvePaths } from '../../planning/locations.ts';
import { scheduleName } from '../../schedules/definition.ts';
import { fire } from '../../schedules/fire.ts';
import { createJob } from '../create.ts';
import { logFields, type Services } from '../services.ts';
import { type Flow, failWith } from './flow.ts';

const takeOverSchema = section({ jobId: identifier });
const pipelineSchema = section({ pipeline: identifier });
const triggerSchema = section({
  schedule: scheduleName,
  scheduledTime: instant.optional(),
  traceparent: text.optional(),
});

async function takeOver(services: Services, execution: string, input: unknown): Promise<string> {
  const { jobId } = parseWith(takeOverSchema, input, 'The input');
  const job = await services.jobs.get(jobId);
  if (job.execution !== execution) {
    await services.jobs.markDriven(jobId, execution);
    await services.jobs.update(jobId, (current) => ({ ...current, execution }));
  }
  services.log('info', 'Execution started', { ...logFields(job), execution });
  return jobId;
}

/** A job pasted into the console. It is named after its execution, so a repeat of this step finds it again. */
async function admitDocument(services: Services, execution: string, input: unknown): Promise<string> {
  const { traceparent, ...document } = isObject(input) ? input : {};
  const spec = resolvePaths(parseJob(isObject(input) ? document : input), '/');
  const id = identifier.safeParse(execution).data ?? createHash('sha256').update(execution).digest('hex').slice(0, 24);
  const request = { spec, id, traceparent: typeof traceparent === 'string' ? traceparent : undefined };
  await createJob(services, { ...request, cause: { kind: 'console', id: execution } }, execution);
  return id;
}

/** The job gets an execution of its own, as it may start much later, or never. A repeat of this step is a duplicate. */
async function admitTrigger(services: Services, execution: string, input: unknown): Promise<Flow> {
  const { schedule, scheduledTime: time, traceparent } = parseWith(triggerSchema, input, 'The input');
  const scheduledTime = time === undefined ? undefined : Date.parse(time);
  const { outcome, reason, jobId } = await fire(services, schedule, { id: execution, scheduledTime, traceparent });
  return { action: 'succeed', jobId, status: reason ? `${outcome}: ${reason}` : outcome };
}

/** Starts a pipeline's next jobs, each in an execution of its own. From then on their ends move it. */
async function admitPipeline(services: Services, input: unknown): Promise<Flow> {
  await advancePipeline(services, parseWith(pipelineSchema, input, 'The input').pipeline);
  return { action: 'succeed' };
}

/** Acts on an execution's input: a job, a job's or pipeline's id, or a schedule's trigger. Bad input fails it at once. */
export async function admit(services: Services, execution: string, input: unknown): Promise<Flow> {
  try {
    if (isObject(input) && 'schedule' in input) return await admitTrigger(services, execution, input);
    if (isObject(input) && 'pipeline' in input) return await admitPipeline(services, input);
    const jobId = await (isObject(input) && 'jobId' in input ? takeOver : admitDocument)(services, execution, input);
    return { action: 'plan', jobId, turns: 0 };
  } catch (thrown) {
    const error = asReplayError(thrown);
    if (error.transient) throw error;
    services.log('warn', 'Input refused', { execution, error });
    return failWith(error);
  }
}
