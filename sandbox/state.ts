import { createCipheriv } from 'node:crypto';
import { linkSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { digest, versionParts } from './ledger.ts';

export interface State {
  round: number;
  hash: string;
  time: string;
  events: number;
  runningEventHash: string;
  version: string;
  freeze: boolean;
  /** The older layout, which the first generation of PCLI reads. */
  signedStateFile: boolean;
  /** The fields in which this state is known to differ from true history, for `diff`. */
  departures: Record<string, string>;
  ballast: { names: string[]; bytesEach: number; changedShare: number; next: number };
}

export interface StateShape {
  /** Total size of the ballast files under `data/state`. Default 0. */
  stateBytes?: number;
  /** Default 50. */
  stateFiles?: number;
  /** The share of ballast files that each tool run replaces; it hard-links the rest. Default 0.02. */
  changedShare?: number;
  /** Also write `SignedState.swh`, for PCLI generation A. */
  signedStateFile?: boolean;
}

export interface StateOptions extends StateShape {
  round: number;
  hash?: string;
  time?: string;
  events?: number;
  runningEventHash?: string;
  version?: string;
  freeze?: boolean;
  nodeId?: number;
}

export const DEFAULT_VERSION = '0.74.0';
const FORMAT = 1;
const dataPath = (directory: string, name = '') => join(directory, 'data', 'state', name);
export const contentPath = (directory: string) => dataPath(directory, 'stand-in-state.json');

/** Repeatable bytes that do not compress. */
export function noise(length: number, ...seed: (string | number)[]): Buffer {
  const key = digest(...seed);
  return createCipheriv('aes-256-ctr', key.subarray(0, 32), key.subarray(32)).update(Buffer.alloc(length));
}

/** Writes a saved state that the stand-in tools can load, at any round and with any hash. Returns `directory`. */
export function writeState(directory: string, options: StateOptions): string {
  const { round, stateBytes = 0, stateFiles = 50, changedShare = 0.02 } = options;
  const names = Array.from({ length: stateBytes > 0 ? stateFiles : 0 }, (_, slot) => ballastName(slot, 'bootstrap'));
  const state: State = {
    round,
    hash: options.hash ?? digest('state', round).toString('hex'),
    time: options.time ?? '2021-01-01T00:00:00Z',
    events: options.events ?? 0,
    runningEventHash: options.runningEventHash ?? '0'.repeat(96),
    version: options.version ?? DEFAULT_VERSION,
    freeze: options.freeze ?? false,
    signedStateFile: options.signedStateFile ?? false,
    departures: {},
    ballast: { names, bytesEach: Math.ceil(stateBytes / stateFiles), changedShare, next: 0 },
  };
  writeData(directory, state);
  writeDescription(directory, state, { nodeId: options.nodeId ?? 0, wallClock: state.time, signed: true });
  return directory;
}

export function readState(directory: string): State {
  const { format, ...state } = JSON.parse(readFileSync(contentPath(directory), 'utf8'));
  if (format !== FORMAT) throw new Error(`Unknown stand-in state format ${format}`);
  return state;
}

export const ballastPaths = (directory: string, state: State) =>
  state.ballast.names.map((name) => dataPath(directory, name));

const ballastName = (slot: number, tag: string) => `ballast_${String(slot).padStart(4, '0')}_${tag}.pbj`;

/** Writes `data/state`. Like MerkleDb, it never changes a data file: it links the old ones and adds new names. */
export function writeData(directory: string, state: State, previous?: string): void {
  mkdirSync(dataPath(directory), { recursive: true });
  const { names: oldNames, bytesEach, changedShare, next } = state.ballast;
  const changed = previous === undefined ? 0 : Math.round(oldNames.length * changedShare);
  const names = oldNames.map((oldName, slot) => {
    const replaced = (slot - next + oldNames.length) % oldNames.length < changed;
    const name = replaced ? ballastName(slot, state.hash.slice(0, 12)) : oldName;
    if (previous !== undefined && !replaced) linkSync(dataPath(previous, name), dataPath(directory, name));
    else writeFileSync(dataPath(directory, name), noise(bytesEach, name));
    return name;
  });
  const ballast = { ...state.ballast, names, next: (next + changed) % Math.max(names.length, 1) };
  writeFileSync(contentPath(directory), JSON.stringify({ format: FORMAT, ...state, ballast }));
}

const mnemonic = (hash: string) => `stand-in-${hash.slice(0, 4)}-${hash.slice(4, 8)}`;
const TOTAL_WEIGHT = '1390468431700000000';

/** Writes everything beside `data/`. */
export function writeDescription(
  directory: string,
  state: State,
  writer: { nodeId: number; wallClock: string; signed: boolean },
): void {
  const [major = 0, minor = 0, patch = 0] = versionParts(state.version);
  const metadata = Object.entries({
    ROUND: state.round,
    HASH: state.hash,
    HASH_MNEMONIC: mnemonic(state.hash),
    NUMBER_OF_CONSENSUS_EVENTS: state.events,
    CONSENSUS_TIMESTAMP: state.time,
    LEGACY_RUNNING_EVENT_HASH: state.runningEventHash,
    LEGACY_RUNNING_EVENT_HASH_MNEMONIC: mnemonic(state.runningEventHash),
    MINIMUM_BIRTH_ROUND_NON_ANCIENT: Math.max(state.round - 26, 1),
    SOFTWARE_VERSION: `SemanticVersion[major=${major}, minor=${minor}, patch=${patch}, pre=, build=0]`,
    WALL_CLOCK_TIME: writer.wallClock,
    NODE_ID: writer.nodeId,
    SIGNING_NODES: writer.signed ? '0, 1, 2, 3' : '',
    SIGNING_WEIGHT_SUM: writer.signed ? TOTAL_WEIGHT : 0,
    TOTAL_WEIGHT,
    FREEZE_STATE: state.freeze,
  });
  const label = 'Written by the hiero-replay sandbox: a stand-in, not a Hiero state.\n';
  const files = {
    ...(state.signedStateFile
      ? { 'SignedState.swh': label, 'signatureSet.bin': label, 'currentAddressBook.txt': label }
      : // A tool's output has no signatures, and the real file is then one byte long.
        { 'signatureSet.pbj': writer.signed ? label : '\0', 'currentRoster.json': '{"rosterEntries":[]}\n' }),
    'hashInfo.txt': `(root) VirtualMap / ${mnemonic(state.hash)}\n`,
    'settingsUsed.txt': label,
    'stateMetadata.txt': metadata.map(([key, value]) => `${`${key}:`.padEnd(37)}${value}\n`).join(''),
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(directory, name), text);
}
