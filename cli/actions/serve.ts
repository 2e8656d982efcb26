import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { embeddedServices } from '../../embedded/executions.ts';
import { localCore, resolveHome } from '../../embedded/home.ts';
import { startServing } from '../../embedded/serve.ts';
import { invalid } from '../../src/job/errors.ts';
import type { Log } from '../../src/scheduler/services.ts';
import { schedulesOn } from '../../src/schedules/schedules.ts';
import type { Action } from '../command.ts';
import { logLine } from '../progress.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
/** A look at a bucket may hang, and nothing is lost by cutting it short. */
const STOP_GRACE_MS = 3000;

export const serve: Action = async (flags) => {
  if (flags.stack) {
    throw invalid('A deployment fires its own schedules.', 'Leave out --stack to serve those of this machine.');
  }
  const home = resolveHome();
  const core = localCore(home);
  const log: Log = (level, message, fields) => {
    core.log(level, message, fields);
    logLine(level, message, fields);
  };
  const services = embeddedServices(home, { ...core, log }, false);
  const signalled = Promise.race(SIGNALS.map((signal) => once(process, signal)));

  const { items } = await schedulesOn(services).list();
  log('info', 'Serving', { home: home.directory, schedules: items.map(({ name }) => name) });
  const serving = startServing(services);
  await signalled;
  await Promise.race([serving.stop(), sleep(STOP_GRACE_MS)]);
  log('info', 'Stopped. The next serve continues unfinished jobs from their checkpoints');
  // Leaving is what stops this process's executions. Their workers notice, and end their tools.
  setImmediate(() => process.exit());
  return { data: { status: 'stopped' }, text: '' };
};
