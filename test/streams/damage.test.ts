import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { generateHistory } from '../../sandbox/generate.ts';
import { zstdFrame } from '../../sandbox/history/encode.ts';
import { parseBlock, readBlockHead } from '../../src/streams/block.ts';
import { TruncatedFile } from '../../src/streams/damage.ts';
import { parseEventFile, readEventHead } from '../../src/streams/event-file.ts';
import { zstdChecksum } from '../../src/streams/xxhash.ts';
import { scratch } from '../support/scratch.ts';
import { damageTo, outcomeOf } from './support.ts';

const made = (options) => generateHistory(scratch(), { encoding: 'plain', roundsPerBlock: 2, ...options });
const block = readFileSync(made().blockFiles[0].path);
const events = (eventClassVersion) =>
  readFileSync(made({ eventClassVersion, roundsPerSecond: 0.4 }).eventFiles[1].path);

describe.each([
  ['a plain block', block, parseBlock, readBlockHead],
  ['a block without a footer', readFileSync(made({ version: '0.63.0' }).blockFiles[0].path), parseBlock, readBlockHead],
  ['a gzip block', gzipSync(block), parseBlock, readBlockHead],
  ['a zstd block', zstdFrame(block), parseBlock, readBlockHead],
  ['events of class version 1', events(1), parseEventFile, readEventHead],
  ['events of class version 2', events(2), parseEventFile, readEventHead],
])('%s', (_, content, parse, readHead) => {
  it('is truncated wherever it is cut, and no prefix misleads', () => {
    const { firstRound } = parse('file', content);
    for (let length = 0; length < content.length; length++) {
      expect(() => parse('file', content.subarray(0, length)), `${length} bytes`).toThrow(TruncatedFile);
      expect([undefined, firstRound]).toContain(readHead('file', content.subarray(0, length))?.firstRound);
    }
  });

  it('answers damage with INPUT_CORRUPT, or with what the next link will judge', () => {
    // An event file holds its own hash, while only the next block holds a block's.
    const allowed = parse === parseEventFile ? ['INPUT_CORRUPT'] : ['INPUT_CORRUPT', 'read'];
    const property = fc.property(damageTo(content), (bytes) => {
      expect(allowed).toContain(outcomeOf(parse, bytes));
      expect(['INPUT_CORRUPT', 'read']).toContain(outcomeOf(readHead, bytes));
    });
    fc.assert(property, { numRuns: 1000 });
  });

  it('answers noise after a true start with INPUT_CORRUPT', () => {
    const property = fc.property(fc.nat(100), fc.uint8Array({ maxLength: 300, size: 'max' }), (kept, noise) => {
      expect(outcomeOf(parse, Buffer.concat([content.subarray(0, kept), noise]))).toBe('INPUT_CORRUPT');
    });
    fc.assert(property, { numRuns: 300 });
  });
});

describe('zstd', () => {
  const hex = (text) => Buffer.from(text, 'hex');
  const chunksOf = (bytes) => zstdFrame(bytes).subarray(6);
  /** Chunks that each repeat one byte 128 Ki times. */
  const runs = (count) => hex(`${'0200100a'.repeat(count - 1)}0300100a`);

  it('reads every frame of a file, and passes over skippable ones', () => {
    const skippable = hex('502a4d1802000000abcd');
    const frames = [skippable, zstdFrame(block.subarray(0, 5)), skippable, zstdFrame(block.subarray(5))];
    expect(parseBlock('file', Buffer.concat(frames))).toEqual(parseBlock('file', block));
  });

  it.each([
    [0, 0x51d8e999],
    [15, 0x5948565e],
    [32, 0xc5fbf5ec],
    [47, 0xe4af3282],
    [100, 0xf6178046],
  ])('gives the checksum of %i bytes that the zstd command gives', (length, checksum) => {
    expect(zstdChecksum(Buffer.from(Array.from({ length }, (_, i) => i * 37 + 200)))).toBe(checksum);
  });

  it('notices by the checksum damage that still parses', () => {
    const frame = Buffer.concat([hex('28b52ffd0438'), chunksOf(block), Buffer.alloc(4)]);
    frame.writeUInt32LE(zstdChecksum(block), frame.length - 4);
    expect(parseBlock('file', frame)).toEqual(parseBlock('file', block));
    frame[frame.length - 10] ^= 1;
    expect(() => parseBlock('file', frame)).toThrow(/checksum is wrong/);
  });

  it('allocates nothing for a window that is only declared', () => {
    expect(parseBlock('file', Buffer.concat([hex('28b52ffd00ff'), chunksOf(block)]))).toEqual(
      parseBlock('file', block),
    );
  });

  it('refuses a declared size that the data cannot fill', () => {
    const frame = Buffer.concat([hex('28b52ffde00000007f00000000'), chunksOf(block)]);
    expect(() => parseBlock('file', frame)).toThrow(/declares more bytes than it holds/);
  });

  it.each([
    ['inflates to 8 GiB', '28b52ffd0038', 65_536, /limit of 512 MiB/],
    ['would move a window of 256 MiB 2,000 times', '28b52ffd0090', 2000, /zstd window/],
  ])('refuses a file that %s', (_, header, count, message) => {
    const frame = Buffer.concat([hex(header), runs(count)]);
    expect(() => parseBlock('file', frame)).toThrow(message);
    expect(outcomeOf(parseBlock, frame)).toBe('INVALID_CONFIG');
  });
});

it('refuses gzip data that inflates past the limit', () => {
  const bomb = Buffer.concat(Array(40).fill(gzipSync(Buffer.alloc(2 ** 24, 10))));
  expect(outcomeOf(parseBlock, bomb)).toBe('INVALID_CONFIG');
});
