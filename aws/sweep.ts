import { messageOf } from '../src/job/errors.ts';
import type { JobRecord } from '../src/job/record.ts';
import { isUnderWay } from '../src/job/status.ts';
import { durationMs } from '../src/job/values.ts';
import { controlJob, reviveJob } from '../src/scheduler/control.ts';
import { logFields } from '../src/scheduler/services.ts';
import { abandon, finish } from '../src/scheduler/steps/finish.ts';
import { eachOf } from '../src/store/store.ts';
import { Table } from '../src/store/table.ts';
import type { AwsServices } from './services.ts';
import { type Measure, measureProgress } from './telemetry.ts';

/** New executions for one job with no progress between them. What kills three will kill a fourth. */
const MAX_REVIVALS = 3;
const MIN_STALL_MS = 3_600_000;

/** What the sweeps remember of a job. */
interface Watch {
  id: string;
  round?: number;
  /** When the job was last seen to advance, or to have a reason not to. */
  movedAt: number;
  revivals: number;
  /** No execution drove it at the last sweep. */
  undriven?: boolean;
}

const watchesOf = ({ store }: AwsServices) => new Table<Watch>(store, 'job-watch');

async function watch(services: AwsServices, job: JobRecord): Promise<Watch> {
  const round = job.progress?.round ?? job.checkpoint?.round ?? 0;
  const fresh = { id: job.id, round, movedAt: Date.now(), revivals: 0 };
  return watchesOf(services).update(job.id, (seen) => {
    if (!seen || round !== seen.round) return fresh;
    return job.status === 'waiting' && !job.retryAt ? { ...seen, movedAt: fresh.movedAt } : seen;
  });
}

/** Pauses a job whose execution a user stopped. Any other death gets a new execution, a few times. */
async function rescue(services: AwsServices, job: JobRecord, execution: string, { revivals }: Watch): Promise<void> {
  const status = await services.executions.describe(execution);
  if (status === 'RUNNING') return;
  if (status === 'ABORTED' && isUnderWay(job.status) && !job.ending && job.request !== 'cancel') {
    services.log('warn', 'Pausing a job whose execution was stopped', { ...logFields(job), execution });
    await controlJob(services, job.id, { control: 'pause', now: true });
  } else if (revivals < MAX_REVIVALS) {
    await watchesOf(services).update(job.id, (seen) => seen && { ...seen, revivals: revivals + 1 });
    await reviveJob(services, job.id);
  } else {
    const turn = { jobId: job.id, execution, turns: 0 };
    await abandon(services, turn, {
      code: 'INTERNAL',
      message: `${revivals + 1} executions in a row died while they drove the job. The last was ${execution} (${status ?? 'never started'}).`,
      hint: "See that execution's history in Step Functions, mend the cause, and resume the job.",
    });
    await finish(services, turn);
    await watchesOf(services).delete(job.id);
  }
}

/** For an execution that has just ended badly. Usually its job has let go of it, and there is nothing to do. */
export async function rescueFrom(services: AwsServices, execution: string): Promise<void> {
  for await (const id of services.jobs.driven()) {
    const job = await services.jobs.find(id);
    if (job?.execution === execution) return rescue(services, job, execution, await watch(services, job));
  }
}

/** A job is put on the list just before it gets its execution, so it is taken off only at the second sight. */
async function forget(services: AwsServices, id: string): Promise<void> {
  const watches = watchesOf(services);
  if ((await watches.get(id))?.undriven) return services.jobs.unmarkDriven(id);
  await watches.update(id, () => ({ id, movedAt: Date.now(), revivals: 0, undriven: true }));
}

/** Says whether the job is stalled: for longer than its own limit on a silent tool, with retries, explains. */
async function inspect(services: AwsServices, measure: Measure, job: JobRecord, execution: string): Promise<boolean> {
  const seen = await watch(services, job);
  await rescue(services, job, execution, seen);
  measureProgress(measure, job);
  const stalled = Date.now() - seen.movedAt > Math.max(MIN_STALL_MS, 4 * durationMs(job.spec.stallTimeout));
  if (stalled) services.log('warn', 'Job stalled', { ...logFields(job), round: seen.round });
  return stalled;
}

/** Looks at every job that should have an execution. Status events are not sure to arrive, so this is the guarantee. */
export async function sweep(services: AwsServices, measure: Measure): Promise<void> {
  const listed = new Set<string>();
  const counts = { JobsUnderWay: 0, JobsStalled: 0 };
  const faults = [];
  for await (const id of services.jobs.driven()) {
    listed.add(id);
    try {
      const job = await services.jobs.find(id);
      if (!job?.execution) await forget(services, id);
      else if (await inspect(services, measure, job, job.execution)) counts.JobsStalled++;
      if (job && isUnderWay(job.status)) counts.JobsUnderWay++;
    } catch (error) {
      faults.push(`${id}: ${messageOf(error)}`);
    }
  }
  const watches = watchesOf(services);
  for await (const { id } of eachOf((page) => watches.list(page))) if (!listed.has(id)) await watches.delete(id);
  measure(counts);
  if (faults.length > 0) throw new Error(`The sweep could not see to ${faults.join('; ')}`);
}
