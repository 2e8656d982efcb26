import type { Failure } from '../job/errors.ts';
import type { Status } from '../job/status.ts';
import type { Services } from '../scheduler/services.ts';
import { nextFirings } from './clock.ts';
import type { ScheduleDefinition } from './definition.ts';
import type { Firing, HistoryEntry, Outcome, ScheduleRecord, SkipReason } from './record.ts';

/** A line of a schedule's history: what a firing did, or how its job ended. */
export interface ScheduleEvent {
  at: string;
  trigger: Firing['kind'];
  triggerId: string;
  traceId: string;
  outcome: Outcome['outcome'];
  reason: SkipReason | null;
  detail: string | null;
  jobId: string | null;
}

/** A schedule as commands and the API report it. What is not known is null. */
export interface Schedule {
  name: string;
  status: 'active' | 'paused' | 'finished';
  /** `config`: the deployment's config file defines it. */
  origin: ScheduleRecord['origin'];
  nextFirings: string[];
  /** The last good state. Null until a job has succeeded, and for a repeated range. */
  cursor: { round: number; hash: string | null; state: string; jobId: string } | null;
  /** How far the cursor's consensus time is behind the clock. */
  lagSeconds: number | null;
  /** The job that holds the lease. */
  job: { id: string; status: Status; leaseExpiresAt: string } | null;
  queued: boolean;
  /** Why the last look at the input started no job. */
  waiting: { reason: SkipReason; detail: string; since: string } | null;
  /** No new input has come for `lateAfter`. */
  late: { since: string; detail: string } | null;
  /** A firing that was due then has not been delivered: locally, `serve` is not running. */
  overdueSince: string | null;
  /** What the last job failed with, or what keeps one from starting. */
  failure: { jobId: string | null; error: Failure } | null;
  counts: Record<Outcome['outcome'], number>;
  /** Newest first, and only the latest. */
  history: ScheduleEvent[];
  warnings: string[];
  createdAt: string;
  definition: ScheduleDefinition;
}

const FIRINGS_SHOWN = 5;
const OVERDUE_MS = 60_000;

/** How long the platform's timer is given to deliver a firing, before a tick does. */
export const deliveryMs = ({ triggers }: Services) => (triggers ? 300_000 : 0);

const iso = (ms: number) => new Date(ms).toISOString();

export const eventView = ({ at, firing, outcome, reason, detail, jobId }: HistoryEntry): ScheduleEvent => ({
  at: iso(at),
  trigger: firing.kind,
  triggerId: firing.id,
  traceId: firing.trace.traceId,
  outcome,
  reason: reason ?? null,
  detail: detail ?? null,
  jobId: jobId ?? null,
});

function warningsOf({ definition: { job, repeat, at, overlap }, cursor }: ScheduleRecord): string[] {
  const warnings = [];
  const pastEvents = job.mode === 'block-stream' || (cursor?.round ?? 0) + 1 >= (job.source.cutoverRound ?? Infinity);
  if (job.source.events && !job.publish && !pastEvents && !repeat && !at) {
    warnings.push(
      'Each firing cuts the event replay. The Hedera app loses the node fees that it holds in memory at each cut, so balances and hash can differ from an uncut replay.',
    );
  }
  if (overlap === 'replace' && !repeat) {
    warnings.push(
      'A replaced job loses its work, so the cursor stands still while jobs outlast the time between firings.',
    );
  }
  return warnings;
}

export async function scheduleView(services: Services, record: ScheduleRecord): Promise<Schedule> {
  const { definition, cursor, lease, idle, failure, paused, clockAt } = record;
  const now = Date.now();
  const status = lease && ((await services.jobs.find(lease.jobId))?.status ?? 'pending');
  const [due] = nextFirings(definition, clockAt, clockAt, 1);
  const reached =
    idle?.reason === 'target-reached' || (cursor?.round ?? -1) >= (definition.job.targetRound ?? Infinity);
  const finished = !lease && !record.queued && (reached || (due === undefined && !definition.onArrival));
  const active = !paused && !finished;
  const retrying = failure?.jobId === lease?.jobId && lease && status !== 'failed';
  const lagMs = now - Date.parse(cursor?.consensusTime ?? '');
  return {
    name: definition.name,
    status: paused ? 'paused' : finished ? 'finished' : 'active',
    origin: record.origin,
    nextFirings: active ? nextFirings(definition, clockAt, now, FIRINGS_SHOWN).map(iso) : [],
    cursor: cursor
      ? { round: cursor.round, hash: cursor.hash ?? null, state: cursor.location, jobId: cursor.jobId }
      : null,
    lagSeconds: Number.isNaN(lagMs) ? null : Math.max(0, Math.round(lagMs / 1000)),
    job: lease && status ? { id: lease.jobId, status, leaseExpiresAt: iso(lease.expiresAt) } : null,
    queued: record.queued !== undefined,
    waiting: idle && !reached ? { reason: idle.reason, detail: idle.detail, since: iso(idle.since) } : null,
    late: idle?.late && !paused ? { since: iso(idle.since), detail: idle.detail } : null,
    overdueSince: active && due !== undefined && now - due > OVERDUE_MS + deliveryMs(services) ? iso(due) : null,
    failure: failure && !retrying ? { jobId: failure.jobId ?? null, error: failure.error } : null,
    counts: { started: 0, queued: 0, skipped: 0, retried: 0, succeeded: 0, failed: 0, cancelled: 0, ...record.counts },
    history: record.history.map(eventView),
    warnings: warningsOf(record),
    createdAt: iso(record.createdAt),
    definition,
  };
}
