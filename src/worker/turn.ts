import { setTimeout as sleep } from 'node:timers/promises';
import { dueAt } from '../job/pace.ts';
import type { Pace, SegmentRecord } from '../job/record.ts';
import type { Lease } from './lease.ts';

/** The state machine waits in whole seconds, so a wait must exceed the cost of a restart by one. */
export const worthRestarting = (waitMs: number, restartMs: number) => waitMs > restartMs + 1000;

/** How long the work beside a tool holds back after a segment, so that the next tool has the disk and the cores to start. */
export const headStartMs = ({ startedAt, endedAt }: SegmentRecord) => Math.min(300, (endedAt - startedAt) / 10);

/** Waits until the rounds so far are due. False if this task should end instead. */
export async function awaitTurn(
  lease: Lease,
  pace: Pace | undefined,
  { mayPause, restartMs, tickMs }: { mayPause: boolean; restartMs: number; tickMs: number },
): Promise<boolean> {
  for (await lease.refresh(); ; ) {
    lease.signal.throwIfAborted();
    const wait = dueAt(pace, lease.job.spec.rate) - Date.now();
    if ((mayPause && lease.job.request === 'pause') || worthRestarting(wait, restartMs)) return false;
    if (wait <= 0) return true;
    await lease.during('waiting', sleep(Math.min(wait, tickMs)));
  }
}
