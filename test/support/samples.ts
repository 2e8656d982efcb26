import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe } from 'vitest';

const root = resolve(process.env.HIERO_SAMPLES ?? join(import.meta.dirname, '../../../shared/samples'));
const present = existsSync(root);
if (!present && process.env.CI) throw new Error(`CI must run the real-file tests, but ${root} does not exist.`);
if (!present) console.warn(`Skipping tests on real stream files: ${root} does not exist. Set HIERO_SAMPLES.`);

export const sample = (...parts) => join(root, ...parts);
export const describeWithSamples = describe.skipIf(!present);
