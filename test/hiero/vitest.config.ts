import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  root: join(import.meta.dirname, '../..'),
  test: {
    include: ['test/hiero/*.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: 300_000,
    hookTimeout: 300_000,
    // The network spends most of its run waiting for the clock, and the other files fill that time.
    maxWorkers: 2,
    maxConcurrency: 2,
  },
});
