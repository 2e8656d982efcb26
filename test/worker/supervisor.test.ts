import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Supervisor } from '../../src/worker/supervisor.ts';

const tool = vi.hoisted(() => ({ stopped: false }));
vi.mock('../../src/backends/process-group.ts', () => ({
  startGroup: () => ({
    signal: (name) => Object.assign(tool, { stopped: name === 'SIGSTOP' }),
    ended: new Promise(() => {}),
  }),
}));
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** When each round starts, at one round a second, for a tool that gets no work done while it is held. */
function startsOf({ rounds, loadMs = 0, workMs = () => 0, behindMs, lastSaveMs, onProgress = () => {} }) {
  const began = performance.now();
  const supervisor = new Supervisor({
    ...{ range: { fromRound: 1, toRound: rounds }, log: { write() {} }, signal: new AbortController().signal },
    ...{ stallMs: 1e9, behindMs, pacedMs: (after, through) => (through - after) * 1000, lastSaveMs, onProgress },
  });
  void supervisor.run({ argv: ['tool'] });
  vi.advanceTimersByTime(loadMs);
  return Array.from({ length: rounds }, (_, index) => {
    supervisor.progress(index + 1, true);
    while (tool.stopped) vi.advanceTimersToNextTimer();
    const start = performance.now() - began;
    vi.advanceTimersByTime(workMs(index + 1));
    return start;
  });
}
const gaps = (starts) => starts.slice(1).map((start, at) => start - starts[at]);

test("a round's work is part of its share of time", () => {
  expect(startsOf({ rounds: 4, workMs: () => 600 })).toEqual([1000, 2000, 3000, 4000]);
});

test('the load and the save before it are won back, at no more than 106% of the rate', () => {
  const starts = startsOf({ rounds: 100, loadMs: 3000, behindMs: 1000 });
  expect(Math.min(...gaps(starts))).toBe(950);
  expect(starts.at(-1)).toBe(99_000);
});

test("the job's last save is won in advance, and no round is reported before its time", () => {
  const began = performance.now();
  const early = [];
  const onProgress = (round) => round * 1000 > performance.now() - began && early.push(round);
  const starts = startsOf({ rounds: 200, loadMs: 4000, lastSaveMs: (loadMs) => loadMs * 0.75, onProgress });
  expect(Math.min(...gaps(starts))).toBe(950);
  expect(starts.at(-1)).toBe(197_000);
  expect(early).toEqual([]);
});

test('a stall is not won back', () => {
  const starts = startsOf({ rounds: 20, workMs: (round) => (round === 2 ? 11_000 : 0) });
  expect(Math.min(...gaps(starts))).toBe(900);
  expect(starts.at(-1)).toBe(29_900);
});
