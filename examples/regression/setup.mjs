// Writes generated history, two stand-in builds and a job into a new folder. No Hiero code is involved.
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { build } from 'esbuild';
import { stringify } from 'yaml';

const root = join(import.meta.dirname, '../..');
const folder = resolve(process.argv[2] ?? 'regression');
if (existsSync(folder) && readdirSync(folder).length > 0) {
  console.error(`${folder} is not empty. Name a new folder.`);
  process.exit(2);
}

// The sandbox is TypeScript, which Node 20 cannot import.
const contents = "export * from './sandbox/generate.ts'; export * from './sandbox/tools.ts';";
const bundled = await build({
  stdin: { contents, resolveDir: root },
  bundle: true,
  platform: 'node',
  format: 'esm',
  write: false,
});
const code = Buffer.from(bundled.outputFiles[0].contents).toString('base64');
const { generateHistory, standInTools } = await import(`data:text/javascript;base64,${code}`);

const history = generateHistory(join(folder, 'history'), { events: false, blocks: { from: 101, to: 136 } });
for (const round of [100, 116, 132]) history.writeState(round, join(folder, 'saved', String(round)));

const write = (name, document) => writeFileSync(join(folder, name), stringify(document));
mkdirSync(join(folder, 'toolchains'));
for (const [name, fault] of Object.entries({ stable: {}, candidate: { wrongAtRound: 123 } })) {
  write(`toolchains/${name}.yaml`, { name, releases: '0.74', ...standInTools(join(root, 'dist'), fault) });
}

const source = { blocks: relative(folder, history.blocks) };
write('job.yaml', {
  source,
  state: 'saved/100',
  output: 'out',
  targetRound: 132,
  segment: { rounds: 16 },
  tools: 'candidate',
});
console.log(`Wrote ${folder}. Its two builds are stand-ins, and "candidate" has a fault.`);
