import type { Log, Services } from '../src/scheduler/services.ts';
import type { JobObserver } from '../src/store/jobs.ts';
import { awsCore } from './core.ts';
import { type StepFunctions, stepFunctions } from './executions.ts';
import type { Settings } from './settings.ts';
import { announceStatus } from './status-events.ts';
import { fargateTasks } from './tasks.ts';
import { schedulerTriggers } from './triggers.ts';

export interface AwsServices extends Services {
  executions: StepFunctions;
}

export const awsServices = (settings: Settings, log: Log, observers: JobObserver[] = []): AwsServices => ({
  ...awsCore(settings, log, [...observers, announceStatus(settings, log)]),
  tasks: fargateTasks(settings),
  executions: stepFunctions(settings),
  triggers: schedulerTriggers(settings),
});
