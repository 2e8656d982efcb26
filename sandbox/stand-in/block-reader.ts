import { existsSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { messageOf } from '../../src/job/errors.ts';
import { ITEM } from '../../src/streams/block-root.ts';
import { Fields, readTimestamp } from '../../src/streams/protobuf.ts';
import type { Round } from '../ledger.ts';
import { walk } from './files.ts';
import { JavaException } from './java.ts';

/* Reads blocks as leniently as the validator does: no marker, proof or hash link is checked. */

/** Whatever is named `<number>.blk*` counts, be it zstd, a partial download or another node's copy. */
export function findBlocks(directory: string): { number: number; path: string }[] {
  return walk(directory)
    .flatMap(({ name, path }) => {
      const pending = /^\d+\.pnd(\.gz)?$/.test(name) && existsSync(path.replace(/\.pnd(\.gz)?$/, '.pnd.json'));
      return pending || /^\d+\.blk/.test(name) ? [{ number: Number.parseInt(name, 10), path }] : [];
    })
    .sort((left, right) => left.number - right.number);
}

function parseRounds(plain: Buffer) {
  const rounds: Round[] = [];
  let time: bigint | undefined;
  for (const block = new Fields(plain); block.next(); ) {
    const item = block.number === 1 ? block.message() : undefined;
    if (!item?.next()) throw new Error(`Bad tag, field [${block.number}]`);
    if (item.number === ITEM.roundHeader) {
      rounds.push({ number: item.message().find(1)?.integer() ?? 0, events: 0, parts: [] });
    } else if (item.number === ITEM.stateChanges) {
      const stamp = item.message().find(1);
      if (stamp) time = readTimestamp(stamp.message());
    }
    const round = rounds.at(-1);
    if (round && item.number === ITEM.eventHeader) round.events++;
    if (item.number === ITEM.transaction || item.number === ITEM.stateChanges) round?.parts.push(block.content());
  }
  return { rounds, time };
}

function attempt<Result>(path: string, type: string, site: string, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    const access = 'com.hedera.node.app.hapi.utils.blocks.BlockStreamAccess.blockFrom';
    const cause = new JavaException(type, messageOf(error), site);
    throw new JavaException('java.lang.RuntimeException', `Failed reading block @ ${path}`, access, cause);
  }
}

export function readBlock(path: string) {
  const plain = attempt(path, 'java.io.IOException', 'java.util.zip.GZIPInputStream.read', () => {
    const bytes = readFileSync(path);
    if (!path.endsWith('.gz')) return bytes;
    if (bytes.length === 0) throw new Error('unexpected end of file');
    return gunzipSync(bytes);
  });
  const codec = 'com.hedera.hapi.block.stream.codec.BlockProtoCodec.parse';
  return attempt(path, 'com.hedera.pbj.runtime.ParseException', codec, () => parseRounds(plain));
}
