import { createReadStream, existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import type { ToolResult, ToolRun } from '../backends/backend.ts';
import { type ProcessGroup, readLines, startGroup } from '../backends/process-group.ts';
import type { RoundRange } from '../input/stream.ts';
import { ReplayError } from '../job/errors.ts';
import { CATCH_UP } from '../job/pace.ts';
import type { Timings } from '../job/record.ts';
import { formatDuration } from '../job/values.ts';
import type { LogWriter } from '../storage/job-logs.ts';

/** A held tool may win back this much lost time, which covers timer and pipe delays: 2% of a five-second window. */
const SLACK_MS = 100;
/** Loading and saving a state print nothing, and get this many stall timeouts. */
const QUIET_PHASE = 4;
/** A silent stretch gets one more for each so many rounds: at the default, about the network's own speed. */
const ROUNDS_PER_TIMEOUT = 1000;

export interface SupervisorOptions {
  range: RoundRange;
  workDirectory: string;
  env: Record<string, string>;
  log: LogWriter;
  signal: AbortSignal;
  stallMs: number;
  /** The least time for the rounds after one, through another. It is asked anew each time, so a new rate holds at once. */
  pacedMs(afterRound: number, throughRound: number): number;
  /** How far behind its pace the last segment's save left the job. */
  behindMs?: number;
  /** No later segment can win back this one's save, so the tool is to finish early by the time that it will take. */
  lastSaveMs?(loadMs: number): number;
  /** `due` is the last round whose time has come. */
  onProgress(due: number, saving: boolean): void;
}

/** Watches one segment's tool: holds it when it runs ahead, stops it when it hangs, and times its phases. */
export class Supervisor {
  /** The end of the last run's output. */
  output: string[] = [];
  readonly #options: SupervisorOptions;
  #group?: ProcessGroup;
  #round: number;
  #startedAt = performance.now();
  #first?: { round: number; at: number };
  #heardAt = performance.now();
  #silence = { rounds: 1, pacedMs: 0 };
  /** When the rounds reported so far are due, and the rounds that the latest hold is for. */
  #owed?: { dueAt: number; afterRound: number; ms: number };
  /** Time spent on loading and saving that the pace has yet to absorb. A stall never adds to it. */
  #debtMs = 0;
  /** The part of that debt which is paid in advance. */
  #leadMs = 0;
  #heldSince?: number;
  #heldMs = 0;
  #quietSince = performance.now();
  #timer?: NodeJS.Timeout;

  constructor(options: SupervisorOptions) {
    this.#options = options;
    this.#round = options.range.fromRound - 1;
  }

  async run({ argv, env, onLine, logFiles = [] }: ToolRun): Promise<ToolResult> {
    const { workDirectory, log, signal } = this.#options;
    signal.throwIfAborted();
    log.write(`--- ${JSON.stringify(argv)}\n`);
    const hear = (line: string) => {
      log.write(`${line}\n`);
      onLine?.(stripVTControlCharacters(line));
    };
    this.#quietSince = performance.now();
    const group = startGroup({ argv, cwd: workDirectory, env: { ...this.#options.env, ...env }, onLine: hear });
    this.#group = group;
    let stall: ReplayError | undefined;
    const kill = () => group.signal('SIGKILL');
    const watchdog = setInterval(
      () => {
        stall ??= this.#stall(argv);
        if (stall) kill();
      },
      Math.min(1000, this.#options.stallMs / 4),
    );
    signal.addEventListener('abort', kill);
    try {
      const result = await group.ended;
      this.output = result.output.map(stripVTControlCharacters);
      for (const path of logFiles.map((name) => join(workDirectory, name)).filter(existsSync)) {
        log.write(`--- ${basename(path)}\n`);
        await readLines(createReadStream(path, 'utf8'), hear);
        await rm(path);
      }
      signal.throwIfAborted();
      if (stall) throw stall;
      return { ...result, output: this.output };
    } finally {
      signal.removeEventListener('abort', kill);
      clearInterval(watchdog);
      this.#letGo();
      this.#group = undefined;
    }
  }

  progress(round: number, hold = false): void {
    if (round <= this.#round || round > this.#options.range.toRound) return;
    const now = performance.now();
    const afterRound = this.#round;
    this.#round = round;
    this.#first ??= { round, at: now };
    this.#heardAt = now;
    this.#quietSince = now;
    // A round that is being held has not been paid for yet.
    this.#report(hold ? afterRound : round);
    if (!hold) return;
    const paced = this.#options.pacedMs(afterRound, round);
    const previous = this.#owed?.dueAt ?? now;
    if (!this.#owed) {
      const loadMs = now - this.#startedAt;
      this.#leadMs = this.#options.lastSaveMs?.(loadMs) ?? 0;
      this.#debtMs = loadMs + (this.#options.behindMs ?? 0) + this.#leadMs;
    }
    const repaid = Math.min(this.#debtMs, paced * CATCH_UP);
    this.#debtMs -= repaid;
    const ms = paced - repaid;
    const holding = this.#heldSince !== undefined ? this.#owed : undefined;
    // The time that the tool took over the rounds before is part of their share, not on top of it.
    const dueAt = Math.max(previous + ms, now - SLACK_MS);
    this.#owed = { dueAt, afterRound: holding?.afterRound ?? afterRound, ms: (holding?.ms ?? 0) + ms };
    this.#keepPace();
  }

  /** The last round that was reported. */
  get round(): number {
    return this.#round;
  }

  get isHolding(): boolean {
    return this.#heldSince !== undefined;
  }

  expectSilence(rounds: number, pacedMs = 0): void {
    this.#silence = { rounds, pacedMs };
  }

  /** Where the time since the first run went. Without progress reports it all counts as applying. */
  timings(): Timings {
    const now = performance.now();
    if (!this.#first) return { apply: now - this.#startedAt };
    const { round, at } = this.#first;
    // A first report that comes after a tenth of the rounds hides their time in the load's.
    const perRound = (this.#heardAt - at) / Math.max(1, this.#round - round);
    const load = Math.max(0, at - this.#startedAt - perRound * (round - this.#options.range.fromRound));
    const save = this.#round === this.#options.range.toRound ? now - this.#quietSince : 0;
    return {
      load,
      save,
      waiting: this.#heldMs,
      apply: Math.max(0, now - this.#startedAt - load - save - this.#heldMs),
    };
  }

  #report(done: number): void {
    const { range, pacedMs, onProgress } = this.#options;
    const earlyMs = this.#leadMs - this.#debtMs;
    const early = earlyMs > 0 ? (earlyMs / pacedMs(range.fromRound - 1, done)) * (done - range.fromRound + 1) : 0;
    // At a rate that was raised to `max` meanwhile, nothing is early.
    onProgress(
      Number.isFinite(early) ? Math.max(range.fromRound - 1, done - Math.ceil(early)) : done,
      done === range.toRound,
    );
  }

  #keepPace(): void {
    const owed = this.#owed;
    if (!owed || !this.#group) return;
    // A rate raised during the hold shortens it.
    const ms = Math.min(owed.ms, this.#options.pacedMs(owed.afterRound, this.#round));
    this.#owed = { ...owed, ms, dueAt: owed.dueAt - (owed.ms - ms) };
    const ahead = this.#owed.dueAt - performance.now();
    if (ahead < 1) {
      this.#letGo();
      return;
    }
    if (this.#heldSince === undefined) this.#group.signal('SIGSTOP');
    this.#heldSince ??= performance.now();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#keepPace(), Math.min(ahead, 500));
  }

  #letGo(): void {
    clearTimeout(this.#timer);
    if (this.#heldSince === undefined) return;
    this.#quietSince = performance.now();
    this.#heldMs += this.#quietSince - this.#heldSince;
    this.#heldSince = undefined;
    this.#group?.signal('SIGCONT');
  }

  #stall(argv: string[]): ReplayError | undefined {
    const { stallMs, range } = this.#options;
    const applying = this.#first !== undefined && this.#round < range.toRound;
    const timeouts = (applying ? 1 : QUIET_PHASE) + (this.#silence.rounds - 1) / ROUNDS_PER_TIMEOUT;
    const limit = stallMs * timeouts + this.#silence.pacedMs;
    if (this.#heldSince !== undefined || performance.now() - this.#quietSince <= limit) return undefined;
    const where = this.#first ? `after round ${this.#round}` : `before reporting round ${range.fromRound}`;
    return new ReplayError(
      'BACKEND_FAILED',
      `The tool ${basename(argv[0] ?? '')} hung on rounds ${range.fromRound} to ${range.toRound}: it showed no progress for ${formatDuration(limit)} ${where}, and was stopped.`,
      'If it only needs longer, raise stallTimeout.',
      { transient: true },
    );
  }
}
