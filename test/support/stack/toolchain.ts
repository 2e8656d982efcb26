import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { settingsArguments } from '../../../sandbox/stand-in/settings.ts';
import { dist } from '../cli.ts';

/** The stand-in tools as a toolchain's files, checksums included: pairs of name and content. */
export function toolchainFiles(name, { releases = '*', ...standIn } = {}) {
  const tool = (script) => ({ command: ['node', script, ...settingsArguments(standIn)] });
  const manifest = { name, releases, standIn: true, pcli: tool('pcli.mjs'), applyBlocks: tool('validator.mjs') };
  const files = Object.entries({
    'toolchain.yaml': JSON.stringify(manifest),
    'pcli.mjs': readFileSync(join(dist, 'sandbox/pcli.js')),
    'validator.mjs': readFileSync(join(dist, 'sandbox/validator.js')),
  });
  const sums = files.map(([file, bytes]) => `${createHash('sha256').update(bytes).digest('hex')}  ./${file}\n`);
  return [...files, ['SHA256SUMS', sums.join('')]];
}
