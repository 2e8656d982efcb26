import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Under `env`, each Node process notes its peak resident memory as it exits. `peaks` gives them in bytes. */
export function watchMemory(directory) {
  const [preload, notes] = [join(directory, 'peak.cjs'), join(directory, 'peaks.jsonl')];
  const note = "JSON.stringify([process.argv[1], process.resourceUsage().maxRSS * 1024]) + '\\n'";
  writeFileSync(preload, `process.on('exit', () => require('fs').appendFileSync(${JSON.stringify(notes)}, ${note}));`);
  return {
    env: { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` },
    peaks() {
      const all = readFileSync(notes, 'utf8').trim().split('\n').map(JSON.parse);
      const of = (script) => Math.max(...all.filter(([path]) => path?.endsWith(script)).map(([, bytes]) => bytes));
      return { planner: of('cli.js'), worker: of('local-worker.js') };
    },
  };
}
