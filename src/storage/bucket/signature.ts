import { createHmac, hash } from 'node:crypto';

export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

const ALGORITHM = 'AWS4-HMAC-SHA256';
/** These differ from one request to the next, or say only who sends it. */
const OWN_HEADERS = /^(authorization|x-amz-date|x-amz-security-token|amz-sdk-.*|(x-amz-)?user-agent)$/;

const hmac = (key: string | Buffer, text: string) => createHmac('sha256', key).update(text);
const sorted = <T>(record: Record<string, T>) => Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1));
const escaped = (character: string) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
const encode = (text: string) => encodeURIComponent(text).replace(/[!'()*]/g, escaped);

export const canonicalPath = (key: string) => encode(key).replaceAll('%2F', '/');

export const canonicalQuery = (query: Record<string, string>) =>
  sorted(query)
    .map((pair) => pair.map(encode).join('='))
    .join('&');

/**
 * Gives the headers of a GET like the one that `model` are the headers of, for any path, by Signature Version 4. All but
 * the path is worked out once. The SDK's signer and aws4 both do that for each request, in a tenth of a block's time.
 */
export function signerFor(model: Record<string, string>, query: string, credentials: Credentials, now: number) {
  const { accessKeyId, secretAccessKey, sessionToken } = credentials;
  const time = new Date(now).toISOString().replace(/[:-]|\.\d+/g, '');
  const scope = `${time.slice(0, 8)}/${/\/\d{8}\/([^/]+\/[^/]+\/aws4_request)/.exec(model.authorization ?? '')?.[1]}`;
  const key = scope.split('/').reduce((key, part) => hmac(key, part).digest(), Buffer.from(`AWS4${secretAccessKey}`));
  const headers = {
    ...Object.fromEntries(Object.entries(model).filter(([name]) => !OWN_HEADERS.test(name))),
    ...(sessionToken && { 'x-amz-security-token': sessionToken }),
    'x-amz-date': time,
  };
  const signed = sorted(headers);
  const names = signed.map(([name]) => name).join(';');
  const lines = signed.map(([name, value]) => `${name}:${value}\n`).join('');
  const rest = [query, lines, names, model['x-amz-content-sha256']].join('\n');
  return (path: string): Record<string, string> => {
    const text = `${ALGORITHM}\n${time}\n${scope}\n${hash('sha256', `GET\n${path}\n${rest}`)}`;
    const signature = hmac(key, text).digest('hex');
    const authorization = `${ALGORITHM} Credential=${accessKeyId}/${scope}, SignedHeaders=${names}, Signature=${signature}`;
    return { ...headers, 'user-agent': 'hiero-replay', authorization };
  };
}
