import { BucketStore } from './bucket/store.ts';
import { DirectoryStore } from './directory/store.ts';
import { kindOf } from './location.ts';
import type { ObjectStore, StorageSettings } from './source.ts';

/** Opens a location that `resolveLocation` returned. Nothing is read until the first call on the store. */
export function openStore(location: string, settings: StorageSettings = {}): ObjectStore {
  const kind = kindOf(location);
  return kind === 'directory' ? new DirectoryStore(location) : new BucketStore(kind, location, settings);
}
