import { fileDeadLetter } from '../dead-letters/letter.ts';
import { messageOf } from '../job/errors.ts';
import type { JobRecord } from '../job/record.ts';
import { continuePipeline } from '../pipelines/advance.ts';
import { writeReceipt } from '../receipts/receipt.ts';
import { continueSchedule } from '../schedules/follow-up.ts';
import { checkpointsOf } from '../storage/job-checkpoints.ts';
import { openStore } from '../storage/open.ts';
import { discardUnpublished } from '../storage/publish-state.ts';
import { logFields, type Services } from './services.ts';

/** It is given the job with its new status: ended, paused, or planned and pending. A crash repeats it. */
export type FollowUp = (services: Services, job: JobRecord) => Promise<void>;

/** Leftovers cost only space, so failing to clear them must not change the job's outcome. */
const clearLeftovers: FollowUp = async (services, job) => {
  if (job.fence === 0 || (job.status !== 'succeeded' && job.status !== 'cancelled')) return;
  try {
    await checkpointsOf(services.workspace, job.id).clear();
    if (job.status === 'cancelled' && job.plan && !job.spec.publish) {
      await discardUnpublished(openStore(job.spec.output, job.spec.storage), String(job.plan.toRound), job.id);
    }
  } catch (error) {
    services.log('warn', 'Leftovers could not be cleared', { ...logFields(job), reason: messageOf(error) });
  }
};

const inTurn =
  (...followUps: FollowUp[]): FollowUp =>
  async (services, job) => {
    for (const followUp of followUps) await followUp(services, job);
  };

/** What must be in place by the time that anyone sees the new status. */
export const beforeEnd = inTurn(
  (services, job) => services.jobs.fileLastSegment(job),
  fileDeadLetter,
  writeReceipt,
  clearLeftovers,
);

/** What the new status sets off. */
export const afterEnd = inTurn(continueSchedule, continuePipeline);
