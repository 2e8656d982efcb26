// Makes docs/console.png from the built command. See docs/console.md.
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { bundle, root } from '../../scripts/bundle.mjs';

const outfile = join(root, '.cache/console-scene.mjs');
await bundle({ entryPoints: ['test/console/scene.ts'], outfile, packages: 'external' });
process.env.HIERO_TEST_DIST = join(root, 'dist');
const { photograph } = await import(pathToFileURL(outfile));

const directory = realpathSync(mkdtempSync(join(tmpdir(), 'hiero-replay-')));
try {
  await photograph(directory, join(root, 'docs/console.png'));
} finally {
  rmSync(directory, { recursive: true, force: true, maxRetries: 5 });
}
