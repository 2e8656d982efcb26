/// <reference types="node" preserve="true" />
import { embeddedServices } from '../embedded/executions.ts';
import { type LocalOptions, localCore, resolveHome } from '../embedded/home.ts';
import { type ReplayScheduler, schedulerOn } from '../src/scheduler/scheduler.ts';

export type { ReplayBackend, SegmentContext, ToolResult, ToolRun } from '../src/backends/backend.ts';
export { type ErrorCode, ReplayError } from '../src/job/errors.ts';
export type { JobDocument } from '../src/job/spec.ts';
export type { Job } from '../src/job/view.ts';
export type { JobPlan } from '../src/planning/preview.ts';
export type { ReplayScheduler, Segment } from '../src/scheduler/scheduler.ts';

export interface SchedulerOptions extends LocalOptions {
  /** Drive jobs in a process that outlives this one. Otherwise this process stays alive until its jobs end. */
  detached?: boolean;
}

/** A scheduler on this machine. It shares its jobs with the command line, through the same home. */
export function createScheduler(options: SchedulerOptions = {}): ReplayScheduler {
  const home = resolveHome(options);
  return schedulerOn(embeddedServices(home, localCore(home), options.detached ?? false), { kind: 'library' });
}
