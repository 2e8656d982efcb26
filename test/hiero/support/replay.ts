import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../../support/scratch.ts';
import { pcli, run } from './java.ts';
import { SMALL_STATE, savedState } from './network.ts';

const CLI = join(import.meta.dirname, '../../../dist/cli.js');

/** Plans and runs, with the built command, a job that replays the network's events from one state's round to another's. */
export async function replay(network, from, to, fields = {}) {
  const [cwd, home] = [scratch(), scratch()];
  const document = {
    source: { events: network.events },
    state: from.directory,
    output: 'out',
    targetRound: to.round,
    tools: { pcli: { command: pcli(['repairs', 'node']) } },
    eventStream: { files: network.files, config: 'settings.txt', loadSigningKeys: true },
    ...fields,
  };
  writeFileSync(join(cwd, 'settings.txt'), SMALL_STATE);
  writeFileSync(join(cwd, 'job.json'), JSON.stringify(document));
  const cli = (...args) => run([process.execPath, CLI, ...args], { cwd, env: { HIERO_REPLAY_HOME: home } });
  const plan = JSON.parse((await cli('plan', 'job.json', '--json')).stdout);
  const { code, stdout } = await cli('run', 'job.json', '--id', 'real', '--json');
  const output = join(cwd, 'out', String(to.round));
  return {
    plan,
    code,
    job: JSON.parse(stdout),
    state: existsSync(output) ? savedState(output) : undefined,
    log: (await cli('jobs', 'logs', 'real')).stdout,
  };
}
