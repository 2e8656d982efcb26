import { defineConfig } from 'vitest/config';

// These install from the registry, so they stay out of `npm test`.
export default defineConfig({
  test: { include: ['test/package/*.test.ts'], setupFiles: ['test/support/setup.ts'], hookTimeout: 120_000 },
});
