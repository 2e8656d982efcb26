// Makes a fresh clone ready: installs what is missing, and builds if the source is newer than the build.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const changedAt = (path) => (existsSync(join(root, path)) ? statSync(join(root, path)).mtimeMs : undefined);
const readJson = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'));
const run = (program, ...args) => execFileSync(program, args, { cwd: root, stdio: ['ignore', 2, 2] });

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 20)) {
  console.error(`hiero-replay needs Node 20.20 or later, and this is ${process.version}.`);
  process.exit(1);
}

const { devDependencies, dependencies } = readJson('package.json');
const packages = Object.keys({ ...dependencies, ...devDependencies });
if (packages.some((name) => changedAt(`node_modules/${name}`) === undefined)) {
  run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
}

const filesIn = (folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name));
const folders = [...readJson('tsconfig.json').include, 'console', 'scripts'];
const sources = [...folders, ...folders.flatMap(filesIn), 'package-lock.json'];
const builtAt = changedAt('dist/.built') ?? -1;
if (sources.some((path) => changedAt(path) > builtAt)) run(process.execPath, 'scripts/build.mjs');
