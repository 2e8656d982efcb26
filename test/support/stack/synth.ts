import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { dist, isRunning, until } from '../cli.ts';

const cache = join(dist, '../.cache/stacks');

function claim(lock) {
  try {
    writeFileSync(lock, String(process.pid), { flag: 'wx' });
    return true;
  } catch {
    const owner = existsSync(lock) && Number(readFileSync(lock, 'utf8'));
    if (owner && !isRunning(owner)) rmSync(lock, { force: true });
    return false;
  }
}

/**
 * Runs the built CDK app on a config. That takes seconds, so test files share the result until the next build.
 * A folder of toolchains is taken to be unchanged as long as its path is.
 */
export async function synthesize(config) {
  const build = String(Math.floor(statSync(join(dist, '.built')).mtimeMs));
  const text = JSON.stringify(config);
  const folder = join(cache, build, createHash('sha256').update(text).digest('hex').slice(0, 16));
  const [directory, done, lock, file] = ['cdk.out', 'done', 'lock', 'config.json'].map((name) => join(folder, name));
  mkdirSync(folder, { recursive: true });
  for (const old of readdirSync(cache)) if (old !== build) rmSync(join(cache, old), { recursive: true, force: true });

  await until(() => existsSync(done) || claim(lock), 'another synthesis', 300_000);
  if (!existsSync(done)) {
    try {
      writeFileSync(file, text);
      // No PATH and no credentials: synthesis needs neither Docker nor AWS.
      const env = { CDK_OUTDIR: directory, AWS_EC2_METADATA_DISABLED: 'true', PATH: '' };
      await promisify(execFile)(process.execPath, [join(dist, 'cdk-app.js'), file], { env });
      writeFileSync(done, '');
    } catch (error) {
      rmSync(lock, { force: true });
      throw error;
    }
  }
  const read = (suffix) => JSON.parse(readFileSync(join(directory, `${config.name}.${suffix}.json`), 'utf8'));
  const templateFile = join(directory, `${config.name}.template.json`);
  return { directory, templateFile, template: read('template'), assets: read('assets') };
}
