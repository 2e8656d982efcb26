import { METADATA_FILE } from '../streams/state-metadata.ts';
import { removeTree } from './files.ts';
import { listAll } from './keys.ts';
import type { ObjectStore } from './source.ts';

/** Deletes a state that we wrote. The metadata goes first, so that what is left after a crash cannot pass for one. */
export async function removeState(state: ObjectStore): Promise<void> {
  await state.remove([METADATA_FILE]);
  if (state.kind === 'directory') await removeTree(state.location);
  else await state.remove((await listAll(state)).map(({ key }) => key));
}
