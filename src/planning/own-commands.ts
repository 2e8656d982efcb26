import { BUILT_IN } from '../backends/registry.ts';
import { ReplayError } from '../job/errors.ts';
import type { Plan } from '../job/record.ts';
import type { JobSpec } from '../job/spec.ts';
import { checkJars, checkProgram } from '../toolchains/check/machine.ts';

/**
 * Looks for the programs and jars that a job names itself. Otherwise a typing error in the second tool would show only
 * after the first had run for hours, and a job's commands cannot be changed. It returns warnings.
 */
export function checkOwnCommands({ tools }: JobSpec, { ranges }: Plan, dryRun = false): string[] {
  if (typeof tools !== 'object') return [];
  const used = Object.values(BUILT_IN).filter(({ name }) => ranges.some(({ backend }) => backend === name));
  return used.flatMap(({ tool }) => {
    const command = tool && tools[tool]?.command;
    if (!command) return [];
    const program = checkProgram(command[0] ?? '');
    if (program.status === 'ok') {
      const jars = checkJars(command);
      return jars?.status === 'failed' ? `tools.${tool}.command may not work: ${jars.detail}.` : [];
    }
    const message = `The program of tools.${tool}.command was not found: ${program.detail}.`;
    if (dryRun) return `A run would be refused. ${message}`;
    throw new ReplayError('BACKEND_FAILED', message, 'Install it, or correct the command, and run the job again.');
  });
}
