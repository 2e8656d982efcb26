// The S3 server's own process, so that its work is not counted as the client's. See bucket.ts.
import { setTimeout as sleep } from 'node:timers/promises';
import { startS3 } from '../../test/support/s3.ts';

const LATENCY_MS = 20;

const s3 = await startS3();
s3.hook = () => sleep(LATENCY_MS);
await s3.createBucket('bench');

process.on('disconnect', () => process.exit(0));
process.on('message', async ({ directory, url }) => {
  if (directory) await s3.putDirectory(directory, url);
  const requests = s3.requests.splice(0);
  const uploadedBytes = requests.reduce((sum, { headers }) => sum + Number(headers['content-length'] ?? 0), 0);
  process.send({ requests: requests.length, uploadedBytes });
});
process.send(s3.env);
