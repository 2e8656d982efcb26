import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { asReplayError } from '../job/errors.ts';
import { rethrow } from './files.ts';
import { listAll, pathOfKey } from './keys.ts';
import { joinLocation } from './location.ts';
import { BucketPublisher } from './publish/bucket.ts';
import { DirectoryPublisher } from './publish/directory.ts';
import { type LocalState, METADATA, type Publisher } from './publish/publisher.ts';
import type { ObjectStore } from './source.ts';
import { readTree } from './tree.ts';

function publisherFor(output: ObjectStore, name: string): Publisher {
  if (output.kind === 'directory') return new DirectoryPublisher(pathOfKey(output.location, name));
  return new BucketPublisher(output, name);
}

/** Fails with INVALID_CONFIG unless a state could be put at `<output>/<name>`. Writes nothing. */
export async function checkOutputFree(output: ObjectStore, name: string): Promise<void> {
  await publisherFor(output, name).checkFree().catch(rethrow);
}

/**
 * Puts the state in `directory` at `<output>/<name>`, never over anything else, and returns that location.
 * `owner`, a job's id, may call this again after a crash at any point, and from two workers at once.
 */
export async function publishState(
  directory: string,
  output: ObjectStore,
  name: string,
  owner: string,
  signal?: AbortSignal,
): Promise<string> {
  const publisher = publisherFor(output, name);
  try {
    const state = { ...(await readTree(directory)), directory, metadata: await readFile(join(directory, METADATA)) };
    if (!(await isPublished(state, output, name))) {
      await publisher.publish(state, owner, signal).catch(async (error) => {
        // Losing the race to another worker of the job is no failure.
        if (signal?.aborted || !(await isPublished(state, output, name).catch(() => false))) throw error;
      });
    }
    await publisher.discard(owner);
    return joinLocation(output.location, name);
  } catch (error) {
    throw asReplayError(error);
  }
}

/** Clears what `owner` left of an unfinished output. A complete output, and anyone else's files, stay. */
export async function discardUnpublished(output: ObjectStore, name: string, owner: string): Promise<void> {
  await publisherFor(output, name).discard(owner).catch(rethrow);
}

async function isPublished({ files, metadata }: LocalState, output: ObjectStore, name: string): Promise<boolean> {
  if (!(await output.read(`${name}/${METADATA}`))?.equals(metadata)) return false;
  const sizes = new Map((await listAll(output, `${name}/`)).map(({ key, size }) => [key, size]));
  return files.every(({ key, size }) => sizes.get(`${name}/${key}`) === size);
}
