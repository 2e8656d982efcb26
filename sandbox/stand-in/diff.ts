import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { State } from '../state.ts';
import type { Invocation } from './apply-blocks.ts';
import { pathProblem } from './files.ts';
import { printError, sleep, stackTrace } from './java.ts';
import type { Command } from './picocli.ts';
import { openState } from './replay.ts';

export const diffCommand: Command = {
  name: 'operator diff',
  positionals: ['stateDir2'],
  options: {
    out: { short: 'o', value: 'outputDir', required: true },
    'service-name': { short: 's', value: 'serviceName' },
    'state-key': { short: 'k', value: 'stateKey' },
    'ignore-field': { value: 'ignoreFields', repeatable: true },
  },
};

const fieldsOf = (state: State): Record<string, string | number> => ({ round: state.round, ...state.departures });

function differingFields(first: State, second: State): string[] {
  const [left, right] = [fieldsOf(first), fieldsOf(second)];
  const known = Object.keys({ ...left, ...right }).filter((field) => left[field] !== right[field]);
  return known.length === 0 && first.hash !== second.hash ? ['entries'] : known;
}

/** Exits 0 for the same states, 1 for different ones, and 2 if it could not compare them. */
export function diff({ run, stateDirectory, options }: Invocation): number {
  const output = options.text('out') ?? '';
  const problem = pathProblem(output, 'directory');
  if (problem) throw options.refuse(problem);
  sleep(2 * (run.settings.loadMs ?? 0));
  try {
    const states = [openState(stateDirectory), openState(options.positionals[0] ?? '')] as const;
    const ignored = options.all('ignore-field').flatMap((list) => list.split(','));
    const fields = differingFields(...states).filter((field) => !ignored.includes(field));
    for (const [index, state] of states.entries()) {
      const values = { ...fieldsOf(state), entries: state.hash } as Record<string, string | number>;
      const lines = fields.map((field) => `${JSON.stringify({ k: field, v: values[field] ?? null })}\n`);
      writeFileSync(join(output, `state${index + 1}-diff.json`), lines.join(''));
    }
    return fields.length > 0 ? 1 : 0;
  } catch (error) {
    printError(stackTrace(error));
    return 2;
  }
}
