import { Decompress, decompress } from 'fzstd';
import { messageOf } from '../job/errors.ts';
import { corrupt, Damage, inflatesTooFar, MAX_INFLATED_BYTES, tooLarge, truncated } from './damage.ts';
import { zstdChecksum } from './xxhash.ts';

export const ZSTD_MAGIC = 0xfd2fb528;
export const isSkippableFrame = (magic: number) => magic >>> 4 === 0x184d2a5;
const MAX_CHUNK_BYTES = 128 * 1024;
const RLE = 1;
const COMPRESSED = 2;
/** Without a content size, fzstd moves its whole window after every chunk. This much takes a few seconds. */
const MAX_MOVED_BYTES = 2 ** 35;

/** Zstandard calls a frame's parts blocks; here they are chunks, since that word is taken. */
interface Frame {
  chunksStart: number;
  /** The end of the last whole chunk. */
  chunksEnd: number;
  chunks: number;
  window: number;
  contentSize?: number;
  /** The most that the chunks can inflate to. */
  bound: number;
  /** Absent if the bytes stop first. */
  end?: number;
}

/** Walks a frame without inflating it. fzstd allocates whatever a header declares, so it must see no unchecked one. */
function measureFrame(bytes: Buffer, start: number): Frame {
  const flags = bytes[start + 4] ?? 0;
  const singleSegment = (flags >> 5) & 1;
  const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : singleSegment;
  const sizeAt = start + 6 - singleSegment;
  const chunksStart = sizeAt + sizeBytes;
  if (flags & 0b1011) throw corrupt('its zstd header asks for a dictionary or sets a reserved bit');
  if (chunksStart > bytes.length) throw truncated('it ends inside a zstd header');
  const frame: Frame = { chunksStart, chunksEnd: chunksStart, chunks: 0, window: 0, bound: 0 };
  if (sizeBytes === 8) frame.contentSize = Number(bytes.readBigUInt64LE(sizeAt));
  else if (sizeBytes) frame.contentSize = bytes.readUIntLE(sizeAt, sizeBytes) + (sizeBytes === 2 ? 256 : 0);
  const descriptor = bytes[start + 5] ?? 0;
  frame.window = singleSegment ? (frame.contentSize ?? 0) : 2 ** (7 + (descriptor >> 3)) * (8 + (descriptor & 7));
  let least = 0;
  while (frame.chunksEnd + 3 <= bytes.length) {
    const header = bytes.readUIntLE(frame.chunksEnd, 3);
    const type = (header >> 1) & 3;
    const size = header >> 3;
    if (type > COMPRESSED || size > MAX_CHUNK_BYTES) throw corrupt(`expected zstd data at byte ${frame.chunksEnd}`);
    const end = frame.chunksEnd + 3 + (type === RLE ? 1 : size);
    if (end > bytes.length) break;
    frame.chunksEnd = end;
    frame.chunks++;
    frame.bound += type === COMPRESSED ? MAX_CHUNK_BYTES : size;
    if (type !== COMPRESSED) least += size;
    if (least > MAX_INFLATED_BYTES) throw inflatesTooFar();
    if (header & 1) {
      const checksumBytes = flags & 4;
      if (end + checksumBytes <= bytes.length) frame.end = end + checksumBytes;
      break;
    }
  }
  return frame;
}

/** Inflates the chunks under a new header, whose window is no larger than they can fill. */
function inflateChunks(bytes: Buffer, frame: Frame, receive: (part: Uint8Array) => void): void {
  const exponent = Math.max(17, Math.ceil(Math.log2(Math.min(frame.window, frame.bound))));
  if (2 ** exponent * frame.chunks > MAX_MOVED_BYTES) {
    throw tooLarge(`its zstd window of ${frame.window} bytes is more than a file of this length may use`);
  }
  const header = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, (exponent - 10) << 3]);
  // fzstd waits for 18 bytes before it reads a header, unless told that no more will come.
  new Decompress(receive).push(
    Buffer.concat([header, bytes.subarray(frame.chunksStart, frame.chunksEnd)]),
    frame.end !== undefined,
  );
}

function decoding<T>(decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    throw error instanceof Damage ? error : corrupt(`it does not inflate as zstd (${messageOf(error)})`);
  }
}

/** With `prefix`, the bytes may stop anywhere, and the result is as much as they give. */
export function inflateZstd(bytes: Buffer, prefix: boolean): Buffer {
  const parts: Uint8Array[] = [];
  let total = 0;
  const receive = (part: Uint8Array) => {
    total += part.length;
    if (total > MAX_INFLATED_BYTES) throw inflatesTooFar();
    parts.push(part);
  };
  let at = 0;
  while (at + 8 <= bytes.length) {
    const magic = bytes.readUInt32LE(at);
    if (isSkippableFrame(magic)) {
      at += 8 + bytes.readUInt32LE(at + 4);
      continue;
    }
    if (magic !== ZSTD_MAGIC) throw corrupt(`expected a zstd frame at byte ${at}`);
    const frame = measureFrame(bytes, at);
    const { contentSize, end } = frame;
    if (end === undefined) {
      if (prefix) decoding(() => inflateChunks(bytes, frame, receive));
      break;
    }
    if (contentSize && contentSize > frame.bound) throw corrupt('its zstd header declares more bytes than it holds');
    if (contentSize && total + contentSize > MAX_INFLATED_BYTES) throw inflatesTooFar();
    const firstPart = parts.length;
    if (contentSize) receive(decoding(() => decompress(bytes.subarray(at, end))));
    else decoding(() => inflateChunks(bytes, frame, receive));
    if (end > frame.chunksEnd) {
      const content = Buffer.concat(parts.splice(firstPart));
      if (zstdChecksum(content) !== bytes.readUInt32LE(frame.chunksEnd)) throw corrupt('its zstd checksum is wrong');
      parts.push(content);
    }
    at = end;
  }
  if (at !== bytes.length && !prefix) throw truncated('its zstd data stops before the end of the frame');
  return Buffer.concat(parts);
}
