import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';

const SCRIPTS = { planner: 'cli.js', worker: 'local-worker.js', tool: 'validator.js' };

/** Under `env`, each Node process notes what it used as it exits. */
export function watchUsage(directory) {
  const [preload, notes] = [join(directory, 'usage.cjs'), join(directory, 'usage.jsonl')];
  const note = "JSON.stringify([process.argv[1], process.resourceUsage()]) + '\\n'";
  writeFileSync(preload, `process.on('exit', () => require('fs').appendFileSync(${JSON.stringify(notes)}, ${note}));`);
  const byPart = (total) => () => {
    const all = readFileSync(notes, 'utf8').trim().split('\n').map(JSON.parse);
    const of = (script) => total(all.filter(([path]) => basename(path ?? '') === script).map(([, usage]) => usage));
    return Object.fromEntries(Object.entries(SCRIPTS).map(([part, script]) => [part, of(script)]));
  };
  return {
    env: { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` },
    /** Resident memory, in bytes. */
    peaks: byPart((runs) => Math.max(...runs.map(({ maxRSS }) => maxRSS * 1024))),
    processorSeconds: byPart((runs) => runs.reduce((sum, run) => sum + run.userCPUTime + run.systemCPUTime, 0) / 1e6),
  };
}
