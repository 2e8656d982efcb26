import { expect, test } from 'vitest';
import { sortNames } from '../../src/storage/directory/sorted-names.ts';
import { compareKeys } from '../../src/storage/keys.ts';

test.each([0, 7, 20_000, 61_234])('%i names come back in key order', async (count) => {
  const names = Array.from({ length: count }, (_, at) => `${(at * 7919) % count}.blk`);
  if (count > 0) names.splice(0, 3, '😀', '\uffee', 'line\nbreak/');
  async function* batches() {
    for (let at = 0; at < count; at += 1000) yield names.slice(at, at + 1000);
  }
  const sorted = await sortNames(batches());
  expect(Array.from({ length: sorted.length }, (_, at) => sorted.at(at)).join()).toBe(names.sort(compareKeys).join());
  expect(sorted.at(count)).toBeUndefined();
});
