import type { Command } from 'commander';
import { lazily } from '../command.ts';

export function addServeCommand(program: Command): void {
  const serve = program
    .command('serve')
    .description('fire schedules, watch for arrivals and take over orphaned jobs, until Ctrl-C');
  lazily(serve, async () => (await import('../actions/serve.ts')).serve);
}
