import { createHmac, hash } from 'node:crypto';
import { Pool } from 'undici';
import { CONNECT_TIMEOUT_MS, MAX_CONNECTIONS, STALL_TIMEOUT_MS } from './clients.ts';

/** A signed GET request that a server has accepted. */
export interface Model {
  protocol: string;
  headers: Record<string, string>;
  query?: Record<string, unknown>;
}

interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

/** These differ from one request to the next, or say only who sends it. */
const OWN_HEADERS = /^(authorization|x-amz-date|x-amz-security-token|amz-sdk-.*|(x-amz-)?user-agent)$/;
const ALGORITHM = 'AWS4-HMAC-SHA256';

const pools = new Map<string, Pool>();

const escaped = (character: string) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
export const encode = (text: string) => encodeURIComponent(text).replace(/[!'()*]/g, escaped);
const hmac = (key: string | Buffer, text: string) => createHmac('sha256', key).update(text);
const sorted = <T>(record: Record<string, T>) => Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1));

/**
 * Sends requests like its model, for other paths. All of a signature but the path is worked out once a second, which a
 * general signer does for each request, in a tenth of the time that a block takes.
 */
export class PlainClient {
  readonly #pool: Pool;
  readonly #model: Model;
  readonly #query: string;
  #current?: { second: number; credentials: Credentials; headersFor(path: string): Record<string, string> };

  constructor(model: Model) {
    const origin = `${model.protocol}//${model.headers.host}`;
    const timeouts = {
      connectTimeout: CONNECT_TIMEOUT_MS,
      headersTimeout: STALL_TIMEOUT_MS,
      bodyTimeout: STALL_TIMEOUT_MS,
    };
    this.#pool = pools.get(origin) ?? new Pool(origin, { connections: MAX_CONNECTIONS, ...timeouts });
    pools.set(origin, this.#pool);
    this.#model = model;
    this.#query = sorted(model.query ?? {})
      .map(([name, value]) => `${encode(name)}=${encode(String(value))}`)
      .join('&');
  }

  get(path: string, credentials: Credentials, now: number): Promise<{ status: number; body: Buffer }> {
    const second = Math.floor(now / 1000);
    if (this.#current?.second !== second || this.#current.credentials !== credentials) {
      this.#current = { second, credentials, headersFor: this.#signer(credentials, now) };
    }
    const headers = this.#current.headersFor(path);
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
          onResponseEnd: () => resolve({ status, body: Buffer.concat(chunks.splice(0)) }),
          onResponseError: (_, error) => reject(error),
        },
      );
    });
  }

  /** Signature Version 4. */
  #signer({ accessKeyId, secretAccessKey, sessionToken }: Credentials, now: number) {
    const model = this.#model.headers;
    const time = new Date(now).toISOString().replace(/[:-]|\.\d+/g, '');
    const scope =
      time.slice(0, 8) + (/\/\d{8}(\/[^/]+\/[^/]+\/aws4_request)/.exec(model.authorization ?? '')?.[1] ?? '');
    const key = scope.split('/').reduce((key, part) => hmac(key, part).digest(), Buffer.from(`AWS4${secretAccessKey}`));
    const signed = sorted({
      ...Object.fromEntries(Object.entries(model).filter(([name]) => !OWN_HEADERS.test(name))),
      ...(sessionToken && { 'x-amz-security-token': sessionToken }),
      'x-amz-date': time,
    });
    const names = signed.map(([name]) => name).join(';');
    const lines = signed.map(([name, value]) => `${name}:${value}\n`).join('');
    const rest = [this.#query, lines, names, model['x-amz-content-sha256']].join('\n');
    const headers = { ...Object.fromEntries(signed), 'user-agent': 'hiero-replay' };
    return (path: string) => {
      const text = `${ALGORITHM}\n${time}\n${scope}\n${hash('sha256', `GET\n${path}\n${rest}`)}`;
      const signature = hmac(key, text).digest('hex');
      const authorization = `${ALGORITHM} Credential=${accessKeyId}/${scope}, SignedHeaders=${names}, Signature=${signature}`;
      return { ...headers, authorization };
    };
  }
}
