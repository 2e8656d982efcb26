import type { Failure } from '../../job/errors.ts';
import { addTimings, type JobRecord } from '../../job/record.ts';
import { isUnderWay, statusAfter } from '../../job/status.ts';
import { viewOf } from '../../job/view.ts';
import { afterEnd, beforeEnd } from '../follow-ups.ts';
import { logFields, type Services } from '../services.ts';
import { type Flow, failWith, proceed, type Turn } from './flow.ts';

function concluded(job: JobRecord, now: number): JobRecord {
  if (!job.ending) return job;
  return {
    ...job,
    status: statusAfter(job, job.ending),
    endedAt: job.ending === 'pause' ? undefined : now,
    timings: addTimings(job.timings, { waiting: now - (job.idleSince ?? now) }),
    ...{ ending: undefined, request: undefined, retryAt: undefined, idleSince: undefined, progress: undefined },
  };
}

/** Fails a job whose execution cannot go on. Taking the lease back fences off the worker, even if it cannot be stopped. */
export async function abandon(services: Services, turn: Pick<Turn, 'execution' | 'jobId'>, error: Failure) {
  const live = (job: JobRecord) =>
    job.execution === turn.execution && (isUnderWay(job.status) || job.status === 'pending');
  let taskId: string | undefined;
  await services.jobs.update(turn.jobId, (job): JobRecord => {
    if (!live(job)) return job;
    taskId ??= job.task?.id;
    if (job.ending) return { ...job, task: undefined };
    const published = job.output && !job.divergence;
    return { ...job, task: undefined, ending: published ? 'succeed' : 'fail', error: published ? undefined : error };
  });
  if (taskId) await services.tasks.stop(taskId, 'Its execution failed');
}

/** Gives the job its status, with what must be in place before and what follows from it, and lets go of it. */
export async function finish(services: Services, turn: Turn): Promise<Flow> {
  const { jobs } = services;
  const mine = (job: JobRecord) => job.execution === turn.execution;
  let job = await jobs.get(turn.jobId);
  if (mine(job) && job.ending) {
    const { ending } = job;
    const now = Date.now();
    await beforeEnd(services, concluded(job, now));
    job = await jobs.update(job.id, (current) =>
      mine(current) && current.ending === ending ? concluded(current, now) : current,
    );
  }
  // A control overtook the ending.
  if (mine(job) && (isUnderWay(job.status) || job.request)) return proceed(turn, 'decide');

  const { status, verdict, round, hash, rate, error } = viewOf(job, Date.now());
  if (mine(job)) {
    services.log(error ? 'error' : 'info', `Job ${status}`, {
      ...logFields(job),
      status,
      verdict,
      round,
      hash,
      rate,
      error,
    });
    await afterEnd(services, job);
    await jobs.update(job.id, (current) => (mine(current) ? { ...current, execution: undefined } : current));
    await jobs.unmarkDriven(job.id);
  }
  return error && status === 'failed' ? failWith(error, job.id) : { action: 'succeed', jobId: job.id, status, verdict };
}
