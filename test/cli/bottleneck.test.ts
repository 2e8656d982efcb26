// Each delay is far longer than anything else in its job, also on a busy machine.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createWorld } from '../support/cli.ts';
import { startS3 } from '../support/s3.ts';
import { scratch } from '../support/scratch.ts';

const SLOW_MS = 6000;

async function expectBottleneck(world, job, activity) {
  const shown = activity === 'load' ? 'state load' : activity;
  const { json } = await world.run({ targetRound: 140, rate: '100/s', ...job }, '--id', 'j');
  expect(json).toMatchObject({ status: 'succeeded', bottleneck: activity });
  expect(json.timings[activity]).toBeGreaterThan((0.75 * SLOW_MS) / 1000);
  expect((await world.text('jobs', 'show', 'j')).stdout).toMatch(new RegExp(`Bottleneck:? +${shown}\n`));
}

test.concurrent.each([
  ['events', 'load', { loadMs: SLOW_MS }],
  ['blocks', 'load', { loadMs: SLOW_MS }],
  ['events', 'save', { saveMs: SLOW_MS }],
  ['blocks', 'save', { saveMs: SLOW_MS }],
  ['blocks', 'apply', { roundMs: SLOW_MS / 40 }],
])('%s with a tool that is slow to %s', async (stream, activity, standIn) => {
  const world = createWorld(scratch(), {
    history: stream === 'events' ? { blocks: false } : { events: false },
    standIn,
  });
  await expectBottleneck(world, {}, activity);
});

test.concurrent.each([
  ['download', 'GET', /^state\/signatureSet/],
  ['upload', 'PUT', /^out\/140\/signatureSet/],
])('a bucket that is slow to %s', async (activity, method, key) => {
  const s3 = await startS3();
  try {
    const world = createWorld(scratch(), { history: { events: false }, env: s3.env });
    await s3.putDirectory(world.history.state, 's3://bucket/state');
    s3.hook = (request) => request.method === method && key.test(request.key) && sleep(SLOW_MS);
    await expectBottleneck(world, { state: 's3://bucket/state', output: 's3://bucket/out' }, activity);
  } finally {
    await s3.close();
  }
});
