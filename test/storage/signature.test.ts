import { S3Client } from '@aws-sdk/client-s3';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { canonicalPath, canonicalQuery, signerFor } from '../../src/storage/bucket/signature.ts';

const text = fc.string({ unit: 'grapheme', minLength: 1 });
const EMPTY_BODY = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';

test("a signature is the SDK's own, for any key, query, time and credentials", async () => {
  const requests = fc.record({
    key: fc.array(text, { minLength: 1 }).map((parts) => parts.join('/')),
    query: fc.record({ 'x-id': text, userProject: text }, { requiredKeys: [] }),
    region: fc.constantFrom('us-east-1', 'eu-west-3', 'auto'),
    credentials: fc.record({
      accessKeyId: fc.constant('test'),
      secretAccessKey: text,
      sessionToken: fc.option(fc.base64String({ minLength: 4 }), { nil: undefined }),
    }),
    now: fc.integer({ min: 1e12, max: 4e12 }),
  });
  const property = fc.asyncProperty(requests, async ({ key, query, region, credentials, now }) => {
    const signer = await new S3Client({
      endpoint: 'http://127.0.0.1:1',
      region,
      credentials: { ...credentials },
    }).config.signer();
    const headers = { host: '127.0.0.1:1', 'x-amz-content-sha256': EMPTY_BODY, 'x-amz-request-payer': 'requester' };
    const bySdk = async (path, time) =>
      (await signer.sign({ method: 'GET', path, query, headers }, { signingDate: new Date(time) })).headers;
    const path = `/bucket/${canonicalPath(key)}`;
    const sign = signerFor(await bySdk('/bucket/model', 1e12), canonicalQuery(query), credentials, now);
    expect(sign(path)).toMatchObject(await bySdk(path, now));
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});
