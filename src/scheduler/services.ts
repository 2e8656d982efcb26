import type { JobRecord, Plan } from '../job/record.ts';
import type { JobSpec } from '../job/spec.ts';
import type { Timing } from '../job/timing.ts';
import type { PlanningServices } from '../planning/plan.ts';
import type { Routes } from '../publish/routes.ts';
import type { Triggers } from '../schedules/triggers.ts';
import type { Jobs } from '../store/jobs.ts';
import type { Store } from '../store/store.ts';

export type TaskStatus =
  | { state: 'alive' }
  | {
      state: 'stopped';
      /** `interrupted`: the platform took the task away, as Spot does. */
      cause: 'exited' | 'interrupted' | 'out-of-memory' | 'never-started';
      detail: string;
    };

/** Runs workers: Fargate tasks, or child processes. */
export interface Tasks {
  /** Starts a worker for the job's current fence, and returns its id. Repeating it does no harm. */
  launch(job: JobRecord): Promise<string>;
  /** A task that is starting, or not visible yet, is alive. */
  status(id: string): Promise<TaskStatus>;
  stop(id: string, reason: string): Promise<void>;
}

/** Runs the state machine: on Step Functions, or on the embedded interpreter. */
export interface Executions {
  /** Starting the same name again does nothing. */
  start(name: string, input: object): Promise<void>;
  /** `attentive` notices a change to its job within seconds; `asleep` may be in a long wait. */
  status(name: string): Promise<'attentive' | 'asleep' | 'gone'>;
}

export type Log = (level: 'info' | 'warn' | 'error', message: string, fields?: Record<string, unknown>) => void;

/** What a deployment allows. Each check throws INVALID_CONFIG. */
export interface Policy {
  checkSpec(spec: JobSpec): void;
  /** Called once the plan has its totals. */
  checkPlan(plan: Plan, spec: JobSpec): void;
}

/** What a worker needs. */
export interface CoreServices extends PlanningServices {
  store: Store;
  jobs: Jobs;
  timing: Timing;
  log: Log;
  policy?: Policy;
  /** Where publish jobs may deliver. Without it there are no routes. */
  routes?: Routes;
}

/** The ports that differ between AWS and a laptop. Everything above them is shared. */
export interface Services extends CoreServices {
  tasks: Tasks;
  executions: Executions;
  /** Present where the platform delivers schedules' triggers. Otherwise `serve` does. */
  triggers?: Triggers;
}

/** The fields that tie a log line to its job and its trace. */
export const logFields = ({ id, trace, cause }: JobRecord) => ({
  jobId: id,
  traceId: trace.traceId,
  spanId: trace.spanId,
  cause,
});
