import { embeddedServices } from '../embedded/executions.ts';
import { localCore, resolveHome } from '../embedded/home.ts';
import { type ReplayScheduler, schedulerOn } from '../src/scheduler/scheduler.ts';
import type { Services } from '../src/scheduler/services.ts';
import type { Flags } from './command.ts';

export interface Connection {
  services: Services;
  scheduler: ReplayScheduler;
  /** What to add to a command so that it reaches the same jobs. */
  suffix: string;
}

/**
 * Reaches the jobs of this machine or of a stack. On this machine a `foreground` command hosts the executions that it
 * starts; any other leaves them to a process of their own.
 */
export async function connect(flags: Flags, { foreground = false } = {}): Promise<Connection> {
  const home = resolveHome();
  const services = embeddedServices(home, localCore(home), !foreground);
  return {
    services,
    scheduler: schedulerOn(services, { kind: 'cli' }),
    suffix: flags.stack ? ` --stack ${flags.stack}` : '',
  };
}
