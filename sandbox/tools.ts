import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { type StandInOptions, settingsArguments } from './stand-in/settings.ts';

export type { StandInOptions };

/** A job's `tools` for the stand-ins that were built into `distDirectory`. */
export function standInTools(distDirectory: string, options: StandInOptions = {}) {
  const command = (script: string) => [
    process.execPath,
    resolve(distDirectory, 'sandbox', script),
    ...settingsArguments(options),
  ];
  return { pcli: { command: command('pcli.js') }, applyBlocks: { command: command('validator.js') }, standIn: true };
}

/** Times are milliseconds since the epoch. A run that is still going, or was killed, has no `end`. */
export interface TracedRun {
  tool: 'pcli' | 'validator';
  pid: number;
  childPid?: number;
  argv: string[];
  cwd: string;
  /** When its process began, and when it printed its first line. */
  launched: number;
  start: number;
  rounds: { round: number; time: number }[];
  end?: number;
  exitCode?: number;
}

/** The runs in a `trace` file, in the order in which they started. */
export function readTrace(path: string): TracedRun[] {
  const runs: TracedRun[] = [];
  const lines = existsSync(path) ? readFileSync(path, 'utf8').split('\n') : [];
  // What follows the last newline is nothing, or a line that is still being written.
  for (const line of lines.slice(0, -1)) {
    const { event, time, tool, pid, childPid, argv, cwd, launched, round, exitCode } = JSON.parse(line);
    if (event === 'start') runs.push({ tool, pid, childPid, argv, cwd, launched, start: time, rounds: [] });
    const run = runs.findLast((candidate) => candidate.pid === pid);
    if (event === 'round') run?.rounds.push({ round, time });
    if (event === 'end' && run) Object.assign(run, { end: time, exitCode });
  }
  return runs;
}
