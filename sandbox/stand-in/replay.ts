import { randomUUID } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { compareVersions, digest, foldRound, type Round } from '../ledger.ts';
import { ballastPaths, contentPath, readState, type State, writeData, writeDescription } from '../state.ts';
import { JavaException, logLine, OUT_OF_MEMORY, sleep, stackTrace } from './java.ts';
import type { Run } from './run.ts';

const READER = 'com.swirlds.platform.state.snapshot.SignedStateFileReader.readState';
const WRITER = 'com.swirlds.merkledb.MerkleDbDataSource.snapshot';
const HANDLER = 'com.hedera.node.app.workflows.handle.HandleWorkflow.handleRound';

/** Takes the state off true history. `diff` will name `field` as the difference. */
export function depart(state: State, field: string, reason: string | number): void {
  state.hash = digest(state.hash, field, reason).toString('hex');
  state.departures[field] = state.hash.slice(0, 16);
}

export function openState(directory: string): State {
  if (!['signatureSet.pbj', 'signatureSet.bin'].some((name) => existsSync(join(directory, name)))) {
    throw new JavaException('java.io.IOException', `Directory ${directory} does not contain a signature set!`, READER);
  }
  try {
    const state = readState(directory);
    const short = ballastPaths(directory, state).find((path) => statSync(path).size !== state.ballast.bytesEach);
    if (short) throw new JavaException('java.io.EOFException', short, READER);
    return state;
  } catch (cause) {
    throw new JavaException('java.io.UncheckedIOException', `Failed to load the state in ${directory}`, READER, cause);
  }
}

/** The real tools link a state's files into their working directory, which must therefore share its filesystem. */
function linkIntoWorkingDirectory(directory: string): void {
  const temporary = join('data', 'saved', 'swirlds-tmp');
  const link = join(temporary, randomUUID());
  mkdirSync(temporary, { recursive: true });
  linkSync(contentPath(directory), link);
  rmSync(link);
}

function injectedCrash(where: string): JavaException {
  const cause = new JavaException('java.lang.IllegalStateException', `Stand-in failure ${where}`, HANDLER);
  return new JavaException('java.lang.RuntimeException', 'Replay failed', HANDLER, cause);
}

/** Opens a state to replay on, which runs the release's restart and migration code. */
export function loadState({ settings, fails }: Run, directory: string): State {
  sleep(settings.loadMs);
  const { release, crashAtRound, outOfMemoryAtRound, hangAtRound, failSnapshot, outputRoundOffset } = settings;
  const failsLater = crashAtRound ?? outOfMemoryAtRound ?? hangAtRound ?? (failSnapshot || outputRoundOffset);
  if (settings.failRuns !== undefined && !failsLater && fails()) throw injectedCrash('while loading the state');
  const state = openState(directory);
  linkIntoWorkingDirectory(directory);
  if (release && compareVersions(release, state.version) < 0) {
    const message = `Cannot downgrade from ${state.version} to ${release}`;
    throw new JavaException(
      'java.lang.IllegalStateException',
      message,
      'com.hedera.node.app.Hedera.onStateInitialized',
    );
  }
  if (release && compareVersions(release, state.version) > 0) {
    if (!state.freeze) depart(state, 'creationSoftwareVersion', release);
    state.version = release;
  }
  if (settings.nondeterministic) depart(state, 'nonce', randomUUID());
  return state;
}

/** Changes the state's content. Its round number is the caller's to set: the two tools do that at different times. */
export function applyRound({ settings, trace, fails }: Run, state: State, round: Round): void {
  if (round.number === settings.crashAtRound && fails()) throw injectedCrash(`in round ${round.number}`);
  if (round.number === settings.outOfMemoryAtRound && fails()) {
    throw new JavaException(OUT_OF_MEMORY, 'Java heap space', HANDLER);
  }
  if (round.number === settings.hangAtRound && fails()) sleep(Number.POSITIVE_INFINITY);
  sleep(settings.roundMs);
  const { hash, seal } = foldRound(Buffer.from(state.hash, 'hex'), round);
  state.hash = hash.toString('hex');
  state.events += round.events;
  state.freeze = seal?.freeze ?? false;
  if (seal && settings.release && compareVersions(settings.release, seal.version) !== 0) {
    depart(state, 'creationSoftwareVersion', settings.release);
  } else if (seal) state.version = seal.version;
  if (round.number === settings.wrongAtRound) depart(state, 'tinybarBalance', round.number);
  trace({ event: 'round', round: round.number });
}

interface Destination {
  input: string;
  output: string;
  nodeId: number;
  log(line: string): void;
}

/** Like the real writer, it logs a failed snapshot, a full disk included, and then writes the metadata anyway. */
export function saveState({ settings, fails }: Run, state: State, { input, output, nodeId, log }: Destination): void {
  sleep(settings.saveMs);
  mkdirSync(output, { recursive: true });
  if (settings.outputRoundOffset && fails()) state.round += settings.outputRoundOffset;
  const failure = settings.failSnapshot && fails() ? settings.failSnapshot : false;
  try {
    if (failure !== true) writeData(output, state, input);
    if (failure === 'partial') truncateSync(contentPath(output), 10);
    if (failure) throw new JavaException('java.io.IOException', 'Stand-in failure in the snapshot', WRITER);
  } catch (error) {
    const message = `Unable to write a snapshot on demand for round ${state.round} to ${output}.`;
    log(`${logLine('ERROR', 'SignedStateFileWriter', message)}\n${stackTrace(error)}`);
  }
  writeDescription(output, state, { nodeId, wallClock: new Date().toISOString(), signed: false });
}
