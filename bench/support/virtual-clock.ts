import { syncBuiltinESMExports } from 'node:module';
import timers from 'node:timers/promises';

/** Requests to the file system, as Node names them. */
const isBusy = () => process.getActiveResourcesInfo().some((name) => /Req/.test(name));

/**
 * Replaces this process's clock and its promised timers. Time stands still while anything computes or reads, and then
 * jumps to the next timer. Resolves with `work`.
 */
export async function onVirtualClock(work) {
  const epoch = Date.now();
  const waiting = new Set();
  let now = 0;
  Date.now = () => epoch + Math.round(now);
  performance.now = () => now;
  timers.setTimeout = (ms, value, { signal } = {}) =>
    new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const end = (settle, outcome) => {
        waiting.delete(timer);
        signal?.removeEventListener('abort', abort);
        settle(outcome);
      };
      const abort = () => end(reject, signal.reason);
      const timer = { at: now + Math.max(1, ms), fire: () => end(resolve, value) };
      signal?.addEventListener('abort', abort);
      waiting.add(timer);
    });
  syncBuiltinESMExports();

  let ended = false;
  const result = work().finally(() => {
    ended = true;
  });
  result.catch(() => {});
  for (let quietTurns = 0; !ended; await timers.setImmediate()) {
    quietTurns = isBusy() ? 0 : quietTurns + 1;
    if (quietTurns < 3 || waiting.size === 0) continue;
    const next = [...waiting].reduce((a, b) => (b.at < a.at ? b : a));
    [now, quietTurns] = [next.at, 0];
    next.fire();
  }
  return result;
}
