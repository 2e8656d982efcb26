import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

const onPath = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'moto_server'));
const command = process.env.MOTO_SERVER || onPath.find((path) => existsSync(path));

/** For `describe.skipIf(!hasMoto)`. */
export const hasMoto = command !== undefined;
if (!hasMoto && process.env.CI) throw new Error('CI must run the tests on moto, but there is no moto_server.');
if (!hasMoto) console.warn('Skipping tests on moto: put moto_server on PATH, or name it in MOTO_SERVER.');

/** A second implementation of S3 and DynamoDB, independent of the ones that most tests use. */
export async function startMoto() {
  const server = spawn(command, ['-H', '127.0.0.1', '-p', '0'], { stdio: ['ignore', 'ignore', 'pipe'] });
  const stop = () => server.kill('SIGKILL');
  process.once('exit', stop);
  const endpoint = await new Promise((resolve, reject) => {
    let log = '';
    server.stderr.on('data', (chunk) => {
      log = (log + chunk).slice(-4000);
      const address = /Running on (http:\/\/127\.0\.0\.1:\d+)\s/.exec(log)?.[1];
      if (address) resolve(address);
    });
    server.on('error', reject).on('close', () => reject(new Error(`moto_server ended before it listened:\n${log}`)));
  });
  return {
    endpoint,
    async createBucket(name) {
      const reply = await fetch(`${endpoint}/${name}`, { method: 'PUT' });
      if (!reply.ok) throw new Error(`moto made no bucket ${name}: ${await reply.text()}`);
    },
    async close() {
      process.off('exit', stop);
      if (stop()) await once(server, 'exit');
    },
  };
}
