import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';

const root = join(import.meta.dirname, '..');
const read = (path) => readFileSync(join(root, path), 'utf8');

/** Innermost first. A part may import its own line and those above it. Parts on one line may import each other. */
const LAYERS = [
  ['src/job', 'src/streams'],
  ['src/storage', 'src/store'],
  ['src/input', 'src/toolchains', 'src/backends'],
  ['src/planning'],
  ['src/*'],
  ['aws'],
  ['api'],
  ['functions'],
  ['embedded'],
  ['worker', 'library', 'infra', 'console'],
  ['cli'],
];

const partOf = (path) =>
  path
    .split('/')
    .slice(0, path.startsWith('src/') ? 2 : 1)
    .join('/');

function layerOf(part) {
  const listed = LAYERS.findIndex((line) => line.includes(part));
  return listed < 0 && part.startsWith('src/') ? layerOf('src/*') : listed;
}

const sources = [...JSON.parse(read('tsconfig.json')).include, 'console'].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => /\.tsx?$/.test(name))
    .map((name) => join(folder, name)),
);
const importsOf = (file) => [...read(file).matchAll(/(?:from |import\(|^import )'([^']+)'/gm)].map(([, name]) => name);

function wrongWay(file, specifier) {
  const target = relative(root, join(root, dirname(file), specifier));
  const [from, to] = [partOf(file), partOf(target)];
  if (from === to || target === 'package.json') return false;
  if (from === 'sandbox') return layerOf(to) !== 0;
  return layerOf(to) < 0 || layerOf(to) > layerOf(from);
}

test('the check tells the two directions apart', () => {
  expect(wrongWay('cli/main.ts', '../src/job/errors.ts')).toBe(false);
  expect(wrongWay('src/job/spec.ts', '../storage/open.ts')).toBe(true);
  expect(wrongWay('src/worker/worker.ts', '../../cli/output.ts')).toBe(true);
  expect(wrongWay('cli/main.ts', '../sandbox/tools.ts')).toBe(true);
});

test('imports point inward, and nothing imports the sandbox', () => {
  const local = sources.flatMap((file) =>
    importsOf(file)
      .filter((name) => name.startsWith('.'))
      .map((name) => [file, name]),
  );
  expect(local.length).toBeGreaterThan(500);
  expect(local.filter(([file, name]) => wrongWay(file, name))).toEqual([]);
});

test('the innermost layer does no I/O', () => {
  const io = /^(node:(fs|child_process|net|https?|os)|@aws-sdk)/;
  const pure = sources.filter((file) => layerOf(partOf(file)) === 0);
  expect(pure.filter((file) => importsOf(file).some((name) => io.test(name)))).toEqual([]);
});
