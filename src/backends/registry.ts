import { pathToFileURL } from 'node:url';
import { invalid, messageOf } from '../job/errors.ts';
import { suggestion } from '../job/fields.ts';
import type { ReplayBackend } from './backend.ts';
import { blockStreamBackend } from './block-stream.ts';
import { eventStreamBackend } from './event-stream.ts';

export type BackendLookup = (name: string) => Promise<ReplayBackend>;

export const BUILT_IN = { events: eventStreamBackend, blocks: blockStreamBackend };

async function load(module: string): Promise<ReplayBackend> {
  const hint = 'Its default export must be a ReplayBackend: a name, a stream (events or blocks), and replay().';
  const loaded = await import(pathToFileURL(module).href).catch((error) => {
    throw invalid(`The backend module ${module} cannot be loaded: ${messageOf(error)}`, hint);
  });
  const backend: Partial<ReplayBackend> = loaded.default ?? {};
  const whole = typeof backend.name === 'string' && typeof backend.replay === 'function';
  if (!whole || !['events', 'blocks'].includes(backend.stream ?? ''))
    throw invalid(`${module} is not a backend.`, hint);
  if (['auto', 'publish', ...Object.values(BUILT_IN).map(({ name }) => name)].includes(backend.name ?? '')) {
    throw invalid(
      `The backend in ${module} is named "${backend.name}", which is a built-in mode.`,
      'Give it another name.',
    );
  }
  return backend as ReplayBackend;
}

/** Users' backends are given as modules, not objects, because the worker is another process. */
export function backendLookup(modules: string[] = []): BackendLookup {
  return async (name) => {
    const builtIn = Object.values(BUILT_IN).find((backend) => backend.name === name);
    if (builtIn) return builtIn;
    const all = [...Object.values(BUILT_IN), ...(await Promise.all(modules.map(load)))];
    const found = all.find((backend) => backend.name === name);
    if (found) return found;
    const modes = ['auto', ...all.map((backend) => backend.name)];
    throw invalid(`There is no mode "${name}" (${suggestion(name, modes)}).`, `Use one of: ${modes.join(', ')}.`);
  };
}
