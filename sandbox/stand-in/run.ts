import { spawn } from 'node:child_process';
import { appendFileSync, statSync } from 'node:fs';
import { JavaException, OUT_OF_MEMORY, print, printError, stackTrace, UsageError } from './java.ts';
import { type StandInOptions, takeSettings } from './settings.ts';

export interface Run {
  settings: StandInOptions;
  argv: string[];
  trace(entry: object): void;
  /** Asks whether a failure that is due does happen, and counts it against `failRuns`. */
  fails(): boolean;
}

// If the tool is killed and its group is not, the child is left behind for a test to find, but not for ever.
const CHILD_SCRIPT = 'setTimeout(() => {}, 600_000)';

function report(error: unknown, argv: string[]): number {
  if (error instanceof UsageError) {
    printError(error.message);
    return 2;
  }
  if (!(error instanceof JavaException && error.type === OUT_OF_MEMORY)) {
    printError(stackTrace(error));
    return 1;
  }
  const jvmOptions = [...argv, process.env.JAVA_TOOL_OPTIONS, process.env.JDK_JAVA_OPTIONS].join(' ');
  if (jvmOptions.includes('-XX:+ExitOnOutOfMemoryError')) {
    print(`Terminating due to ${OUT_OF_MEMORY}: ${error.message}`);
    return 3;
  }
  printError(`Exception in thread "main" ${stackTrace(error)}`);
  return 1;
}

function readSettings() {
  try {
    return takeSettings(process.argv.slice(2));
  } catch (error) {
    printError((error as Error).message);
    return process.exit(2);
  }
}

/** Runs a stand-in's `main`, which returns the exit code, and ends the process as the JVM would. */
export function runTool(tool: 'pcli' | 'validator', main: (run: Run) => number): void {
  print(`[stand-in] This is the hiero-replay sandbox's imitation of ${tool}, not the real Hiero tool.`);
  const { settings, argv } = readSettings();
  const trace = (entry: object) => {
    if (!settings.trace) return;
    const time = performance.timeOrigin + performance.now();
    appendFileSync(settings.trace, `${JSON.stringify({ version: 1, pid: process.pid, time, ...entry })}\n`);
  };
  const fails = () => {
    const { failRuns, counterFile } = settings;
    if (failRuns === undefined || !counterFile) return true;
    appendFileSync(counterFile, '.');
    return statSync(counterFile).size <= failRuns;
  };
  if (settings.ignoreSigterm) process.on('SIGTERM', () => {});
  const child = settings.child ? spawn(process.execPath, ['-e', CHILD_SCRIPT], { stdio: 'inherit' }) : undefined;
  trace({ event: 'start', tool, argv, cwd: process.cwd(), childPid: child?.pid, launched: performance.timeOrigin });
  let exitCode: number;
  try {
    exitCode = main({ settings, argv, trace, fails });
  } catch (error) {
    exitCode = report(error, argv);
  }
  trace({ event: 'end', exitCode });
  process.exitCode = exitCode;
  child?.kill('SIGKILL');
}
