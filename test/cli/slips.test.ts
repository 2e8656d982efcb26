import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createWorld } from '../support/cli.ts';
import { scratch } from '../support/scratch.ts';

test('a mistyped second tool is found before the first has run', async () => {
  const world = createWorld(scratch());
  const naming = (...command) => ({ tools: { ...world.tools(), applyBlocks: { command } } });
  const { code, json } = await world.run(naming('jvaa'));
  expect([code, json.error.message, world.runs()]).toEqual([6, expect.stringContaining('jvaa is not on PATH'), []]);
  const { warnings } = (await world.plan(naming(process.execPath, '-jar', 'nope.jar'))).json;
  expect(warnings).toContainEqual(expect.stringContaining('nope.jar'));
});

test("another round's expectedHash is not blamed on the build", async () => {
  const world = createWorld(scratch(), { history: { events: false } });
  const { json } = await world.run({ targetRound: 120, expectedHash: world.history.hashAt(200) });
  expect(json).toMatchObject({ verdict: 'diverged', reason: expect.stringContaining('may be for another round') });
  expect(json.warnings).toContainEqual(expect.stringContaining(world.history.hashAt(120)));
});

test('a job whose rate was changed is still the same job, and its output is checked again before any work', async () => {
  const world = createWorld(scratch(), { history: { events: false } });
  const job = world.jobFile({ rate: 40 });
  await world.cli('jobs', 'create', job, '--id', 'j');
  await world.cli('jobs', 'rate', 'j', 'max');
  mkdirSync(join(world.output, '200'), { recursive: true });
  writeFileSync(join(world.output, '200', 'mine.txt'), '');
  const { json } = await world.cli('run', job, '--id', 'j');
  expect([json.status, json.error.message, world.runs()]).toEqual(['failed', expect.stringContaining('exists'), []]);
  expect((await world.cli('run', job, '--id', 'j', '--retries', 9)).json.error.message).toContain('differs in retries');
});

test('a schedule whose state is not there says so when it is added', async () => {
  const world = createWorld(scratch());
  const { json } = await world.cli('schedules', 'add', 'n', world.jobFile({ state: 'nope' }), '--every', '1h');
  expect(json.warnings).toContainEqual(expect.stringMatching(/cannot fire yet.*nope/));
});
