import type { Pool } from 'undici';
// @ts-expect-error: only the package's root has types, and that replaces the dispatcher of the process's own `fetch`.
import BarePool from 'undici/lib/dispatcher/pool.js';
import { CONNECT_TIMEOUT_MS, MAX_CONNECTIONS, STALL_TIMEOUT_MS } from './clients.ts';
import { type Credentials, canonicalPath, canonicalQuery, signerFor } from './signature.ts';

/** A signed GET request that a server has accepted. */
export interface Model {
  protocol: string;
  path: string;
  query?: Record<string, string>;
  headers: Record<string, string>;
}

const POOL: Pool.Options = {
  connections: MAX_CONNECTIONS,
  connectTimeout: CONNECT_TIMEOUT_MS,
  headersTimeout: STALL_TIMEOUT_MS,
  bodyTimeout: STALL_TIMEOUT_MS,
};
const pools = new Map<string, Pool>();

/** Sends requests like its model, for other keys. */
export class PlainClient {
  readonly #pool: Pool;
  readonly #headers: Model['headers'];
  readonly #root: string;
  readonly #query: string;
  #signer?: { second: number; credentials: Credentials; sign: ReturnType<typeof signerFor> };

  /** Undefined if the model's path does not end in its key. */
  static like(model: Model, key: string): PlainClient | undefined {
    const path = canonicalPath(key);
    return model.path.endsWith(path) ? new PlainClient(model, model.path.slice(0, -path.length)) : undefined;
  }

  private constructor({ protocol, headers, query = {} }: Model, root: string) {
    const origin = `${protocol}//${headers.host}`;
    this.#pool = pools.get(origin) ?? new BarePool(origin, POOL);
    pools.set(origin, this.#pool);
    this.#headers = headers;
    this.#root = root;
    this.#query = canonicalQuery(query);
  }

  get(key: string, credentials: Credentials, now: number): Promise<{ status: number; body: Buffer }> {
    const second = Math.floor(now / 1000);
    if (this.#signer?.second !== second || this.#signer.credentials !== credentials) {
      this.#signer = { second, credentials, sign: signerFor(this.#headers, this.#query, credentials, now) };
    }
    const path = this.#root + canonicalPath(key);
    const headers = this.#signer.sign(path);
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let status = 0;
      this.#pool.dispatch(
        { method: 'GET', path: this.#query ? `${path}?${this.#query}` : path, headers },
        {
          onRequestStart() {},
          onResponseStart(_, code) {
            status = code;
          },
          onResponseData: (_, chunk) => void chunks.push(chunk),
          // The list is old by now, and would keep its chunks until a full collection.
          onResponseEnd: () => resolve({ status, body: Buffer.concat(chunks.splice(0)) }),
          onResponseError: (_, error) => reject(error),
        },
      );
    });
  }
}
