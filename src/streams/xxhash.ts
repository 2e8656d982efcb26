const P1 = 0x9e3779b185ebca87n;
const P2 = 0xc2b2ae3d27d4eb4fn;
const P3 = 0x165667b19e3779f9n;
const P4 = 0x85ebca77c2b2ae63n;
const P5 = 0x27d4eb2f165667c5n;

const wrap = (value: bigint) => BigInt.asUintN(64, value);
const rotate = (value: bigint, bits: bigint) => wrap((value << bits) | (value >> (64n - bits)));
const mix = (lane: bigint, word: bigint) => wrap(rotate(wrap(lane + word * P2), 31n) * P1);

/** With constant shifts and typed arrays, V8 keeps this loop in 64-bit registers instead of allocating BigInts. */
function mixStripes(lanes: BigUint64Array, words: BigUint64Array): void {
  for (let i = 0; i < words.length; i++) {
    const sum = BigInt.asUintN(64, (lanes[i & 3] as bigint) + (words[i] as bigint) * P2);
    lanes[i & 3] = BigInt.asUintN(64, BigInt.asUintN(64, (sum << 31n) | (sum >> 33n)) * P1);
  }
}

/** The checksum of a zstd frame, which fzstd does not check: the low 32 bits of XXH64 with seed 0. */
export function zstdChecksum(bytes: Buffer): number {
  let at = bytes.length - (bytes.length % 32);
  let hash = P5;
  if (at) {
    const words = new BigUint64Array(at / 8);
    bytes.copy(Buffer.from(words.buffer));
    const lanes = BigUint64Array.of(P1 + P2, P2, 0n, -P1);
    mixStripes(lanes, words);
    hash = [1n, 7n, 12n, 18n].reduce((sum, bits, i) => wrap(sum + rotate(lanes[i] ?? 0n, bits)), 0n);
    for (const lane of lanes) hash = wrap((hash ^ mix(0n, lane)) * P1 + P4);
  }
  hash = wrap(hash + BigInt(bytes.length));
  for (; at + 8 <= bytes.length; at += 8) hash = wrap(rotate(hash ^ mix(0n, bytes.readBigUInt64LE(at)), 27n) * P1 + P4);
  for (; at + 4 <= bytes.length; at += 4) {
    hash = wrap(rotate(hash ^ wrap(BigInt(bytes.readUInt32LE(at)) * P1), 23n) * P2 + P3);
  }
  for (const byte of bytes.subarray(at)) hash = wrap(rotate(hash ^ wrap(BigInt(byte) * P5), 11n) * P1);
  hash = wrap((hash ^ (hash >> 33n)) * P2);
  hash = wrap((hash ^ (hash >> 29n)) * P3);
  return Number(BigInt.asUintN(32, hash ^ (hash >> 32n)));
}
