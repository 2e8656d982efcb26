import { type Command, Option } from 'commander';
import { lazily } from '../command.ts';
import { type JobFlag, takesJob } from '../job-flags.ts';
import { paged } from './jobs.ts';

export const SCHEDULE_FLAGS: JobFlag[] = [
  { usage: '--cron <expression>', field: 'cron', help: 'five fields, such as "0 2 * * *", or EventBridge\'s six' },
  { usage: '--every <duration>', field: 'every', help: 'an interval, such as 15m' },
  { usage: '--at <time>', field: 'at', help: 'fire once, such as at 2027-01-01T02:00:00Z' },
  { usage: '--on-arrival', field: 'onArrival', help: 'fire when new input arrives' },
  { usage: '--time-zone <zone>', field: 'timeZone', help: 'for --cron, such as Europe/Berlin; default: UTC' },
  { usage: '--min-rounds <rounds>', field: 'minRounds', help: 'start no job for fewer new rounds' },
  { usage: '--max-delay <duration>', field: 'maxDelay', help: 'the longest that a smaller batch waits; default: 15m' },
  { usage: '--overlap <policy>', field: 'overlap', help: 'while a job runs: queue (one; default), skip or replace' },
  { usage: '--repeat', field: 'repeat', help: 'replay the same range each time, instead of following a cursor' },
  { usage: '--keep <count>', field: 'keep', help: 'delete all but this many of its states; default: keep all' },
  { usage: '--late-after <duration>', field: 'lateAfter', help: 'when absent input counts as late; default: 1h' },
];

export function addSchedulesCommands(program: Command): void {
  const schedules = program.command('schedules').description('run a job again and again, from where it left off');
  const named = (name: string, description: string) =>
    schedules.command(name).description(description).argument('<name>');
  const actions = () => import('../actions/schedules.ts');

  const add = named('add', 'add a schedule; on this machine, `serve` fires it').option(
    '--replace',
    'change the schedule of that name, keeping its cursor unless the state changes',
  );
  for (const { usage, help } of SCHEDULE_FLAGS) add.addOption(new Option(usage, help).helpGroup('Schedule fields:'));
  lazily(takesJob(add), async () => (await actions()).add);
  lazily(paged(schedules.command('list').description('list schedules')), async () => (await actions()).list);
  lazily(named('show', 'show the cursor, the next firings and the history'), async () => (await actions()).show);
  lazily(named('pause', 'stop firing; a running job goes on'), async () => (await actions()).pause);
  lazily(named('resume', 'fire again'), async () => (await actions()).resume);
  const trigger = named('trigger', 'fire now, or retry a failed range')
    .option('--wait', 'stay until the job that it starts has ended')
    .option('--id <id>', 'two triggers with one id start one job')
    .option('--traceparent <header>', 'the W3C trace to join; default: TRACEPARENT');
  lazily(trigger, async () => (await actions()).trigger);
  lazily(named('remove', 'remove a schedule; its states stay'), async () => (await actions()).remove);
}
