import { applyBlocksArguments } from '../../backends/block-stream.ts';
import { withJvmOptions } from '../../backends/java.ts';
import { recoverArguments } from '../../backends/pcli-argv.ts';
import type { ToolCommands } from '../../job/spec.ts';
import { factsOf, NO_RECOVER } from '../release-facts.ts';
import { type Answer, type Finding, failed, ok, type ProbeOptions, probe, warning } from './probe.ts';

/** The flags to look for come from the code that builds a job's arguments, so the two cannot drift apart. */
const ANY_RUN = { stateDirectory: '.', inputDirectory: '.', outputDirectory: '.', nodeId: 0, toRound: 1 };

type Tool<Name extends 'pcli' | 'applyBlocks'> = NonNullable<ToolCommands[Name]>;

async function usageOf(tool: Tool<'pcli' | 'applyBlocks'>, args: string[], options: ProbeOptions) {
  const { argv, env } = withJvmOptions(tool.command, tool.jvmOptions ?? []);
  const answer = await probe({ argv: [...argv, ...args], env }, options);
  const flags = new Set(answer.text.match(/--[a-z][a-z-]*/g));
  const lacking = (wanted: string[]) => wanted.filter((arg) => arg.startsWith('--') && !flags.has(arg));
  return { ...answer, flags, lacking };
}

function absent(subcommand: string, { text, reason, timedOut }: Answer): Finding {
  if (timedOut) return failed(reason, 'Check that the command waits for no input or debugger, or raise --timeout.');
  if (text.includes('Usage:')) {
    return failed(
      `the tool has no \`${subcommand}\``,
      'Use a build that has it, or take the tool out of the manifest.',
    );
  }
  return failed(
    `the tool did not start: ${reason}`,
    /UnsupportedClassVersionError/.test(text)
      ? 'Use a newer Java.'
      : "Correct the manifest's command and jvmOptions: the main class, the jars, and options that this Java knows.",
  );
}

const refuses = (flags: string[]) => failed(`the tool has no ${flags.join(', ')}`, 'Use a build that has them.');

export async function checkRecover(tool: Tool<'pcli'>, release: string, options: ProbeOptions): Promise<Finding> {
  const usage = await usageOf(tool, ['event-stream', 'recover', '--help'], options);
  const { flags } = usage;
  if (!flags.has('--final-round')) {
    const finding = absent('event-stream recover', usage);
    return factsOf(release).hasRecover
      ? finding
      : { ...finding, remedy: `${NO_RECOVER} Take pcli out of the manifest.` };
  }
  const generation = flags.has('--main-name') ? 'A' : flags.has('--transaction-offset-nanos') ? 'C' : 'B';
  // C accepts all of B's arguments, and then gives transactions other timestamps.
  if (tool.generation && tool.generation !== generation) {
    return failed(
      `the tool is of generation ${generation}, but would get the arguments of ${tool.generation}`,
      `Check that the jars are of this release. If so, set pcli.generation to ${generation}.`,
    );
  }
  const missing = usage.lacking(recoverArguments({ ...ANY_RUN, generation, hasStateFile: false, configFile: '.' }));
  return missing.length > 0 ? refuses(missing) : ok(`generation ${generation}`);
}

export async function checkApplyBlocks(tool: Tool<'applyBlocks'>, options: ProbeOptions): Promise<Finding> {
  // It has no --help, but prints its usage when required options are missing.
  const usage = await usageOf(tool, ['.', 'apply-blocks'], options);
  if (!usage.flags.has('--block-stream-dir')) return absent('apply-blocks', usage);
  const missing = usage.lacking(applyBlocksArguments(ANY_RUN));
  if (missing.length > 0) return refuses(missing);
  const hasRate = usage.flags.has('--rate');
  const detail = `the tool has ${hasRate ? '' : 'no '}--rate`;
  if (tool.nativeRate === undefined || tool.nativeRate === hasRate) return ok(detail);
  return (hasRate ? warning : failed)(detail, `Set applyBlocks.nativeRate to ${hasRate}.`);
}
