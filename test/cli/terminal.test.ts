import { expect, test } from 'vitest';
import { createWorld } from '../support/cli.ts';
import { scratch } from '../support/scratch.ts';

const history = { events: { to: 120 } };
const job = { targetRound: 140, rate: '20/s' };

test('a terminal gets a bar with backend, round, both rates and the time left', async () => {
  const asTerminal = '--import=data:text/javascript,Object.assign(process.stderr,{isTTY:true,columns:100})';
  const world = createWorld(scratch(), { history, job, env: { NODE_OPTIONS: asTerminal } });
  const { stdout, stderr } = await world.text('run', world.jobFile());
  expect(stderr).toMatch(/█+░+ block-stream {2}round 1\d\d\/140 {2}[\d.]+\/s of 20\/s {2}[\d.]+s left/);
  expect(stderr).toContain('░ event-stream');
  expect(stderr).not.toContain('{"time"');
  expect(stdout).toMatch(/Tools +stand-ins.*\nVerdict +matched/);
});

test('anything else gets JSON lines, which end in the outcome', async () => {
  const world = createWorld(scratch(), { history, job });
  const { json, stderr } = await world.run();
  const lines = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const progress = lines.filter(({ message }) => message === 'Progress');
  expect(new Set(progress.map(({ backend }) => backend))).toEqual(new Set(['event-stream', 'block-stream']));
  expect(progress.at(-1)).toMatchObject({
    jobId: json.id,
    sourceType: 'directory',
    toRound: 140,
    rate: { wanted: 20 },
  });
  expect(lines.at(-1)).toMatchObject({ outcome: 'succeeded', verdict: 'matched', progress: 1, rate: json.rate });
});
