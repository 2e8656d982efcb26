import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { asReplayError, type ErrorCode } from '../job/errors.ts';
import { realLocation } from '../planning/locations.ts';
import { withTemporary } from '../storage/files.ts';
import { pathOfKey } from '../storage/keys.ts';
import { contains, joinLocation } from '../storage/location.ts';
import { openStore } from '../storage/open.ts';
import type { ObjectStore, ReplaySource, StoredObject } from '../storage/source.ts';
import type { Parcel } from './cargo.ts';
import { intoSource, type Route } from './destination.ts';
import type { Sink } from './sink.ts';

/** A state's files can be many gigabytes. Larger ones than this go by way of the disk. */
const IN_MEMORY_BYTES = 32 * 2 ** 20;
/** Refusals that may concern one object alone. */
const OF_ONE_OBJECT: ErrorCode[] = ['INVALID_CONFIG', 'INPUT_MISSING', 'INPUT_CORRUPT'];

async function digestOf(path: string): Promise<string> {
  const digest = createHash('sha256');
  for await (const chunk of createReadStream(path)) digest.update(chunk);
  return digest.digest('hex');
}

/** A directory or a bucket prefix. It gets the objects themselves, and nothing in it is ever replaced. */
export class LocationSink implements Sink {
  readonly width = 1;
  readonly #route: Route;
  readonly #store: ObjectStore;
  readonly #scratch: string;
  readonly #signal: AbortSignal;

  constructor(route: Route, scratch: string, signal: AbortSignal) {
    const { destination, endpoint, region } = route;
    this.#route = route;
    // The job's own storage settings are for its source: they must not be able to turn a route elsewhere.
    this.#store = openStore(destination, { s3: { endpoint, region }, gs: { endpoint } });
    this.#scratch = scratch;
    this.#signal = signal;
  }

  async deliver(parcels: Parcel[]): Promise<Map<string, string>> {
    const failures = new Map<string, string>();
    for (const parcel of parcels) {
      const { name, destination } = this.#route;
      // A route above the source, or a link inside the route, can lead a single key there.
      const target = realLocation(joinLocation(destination, parcel.key));
      const inside = this.#route.sources.find((source) => contains(source, target));
      if (inside) throw intoSource(name, destination, inside);
      const reason = await this.#put(parcel).catch((thrown) => {
        const error = asReplayError(thrown);
        if (error.transient || !OF_ONE_OBJECT.includes(error.code)) throw error;
        return error.message;
      });
      if (reason) failures.set(parcel.key, reason);
    }
    return failures;
  }

  async #put(parcel: Parcel): Promise<string | undefined> {
    const { key, size, source } = parcel;
    const different = `A different object is already at ${joinLocation(this.#store.location, key)}.`;
    if (!parcel.bytes && size > IN_MEMORY_BYTES) return (await this.#putLarge(parcel)) ? undefined : different;
    const bytes = parcel.bytes ?? (await source.read(key));
    if (!bytes) return `It is no longer in ${source.location}.`;
    return (await this.#store.create(key, bytes)) ? undefined : different;
  }

  /** Says whether the route now holds these bytes. */
  #putLarge(parcel: Parcel): Promise<boolean> {
    const { key, size } = parcel;
    return this.#asFile(parcel.source, parcel, async (path) => {
      const [present] = (await this.#store.list({ prefix: key, limit: 1 })).objects;
      if (present?.key !== key) return this.#store.upload(path, key, this.#signal).then(() => true);
      if (present.size !== size) return false;
      return (await digestOf(path)) === (await this.#asFile(this.#store, present, digestOf));
    });
  }

  #asFile<T>(source: ReplaySource, object: StoredObject, use: (path: string) => Promise<T>): Promise<T> {
    if (source.kind === 'directory') return use(pathOfKey(source.location, object.key));
    return withTemporary(join(this.#scratch, 'object'), async (path) => {
      await source.download(object, path, this.#signal);
      return use(path);
    });
  }
}
