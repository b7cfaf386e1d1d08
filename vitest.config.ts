import { defineConfig } from 'vitest/config';
import { SkipReporter } from './test/support/skip-reporter.ts';

// `npm run coverage` sets this variable.
const plugins = process.env.COVERAGE_BUILD
  ? [(await import('./scripts/coverage/instrument.js')).vitePlugin]
  : [];

export default defineConfig({
  plugins,
  test: {
    projects: [
      // These need only Node: no build, and no other program. Files share their loaded modules,
      // which halves the time, so a test must restore anything global that it changes.
      { extends: true, test: { name: 'unit', include: ['src/**/*.test.ts'], isolate: false } },
      { extends: true, test: { name: 'e2e', include: ['test/**/*.test.ts'] } },
    ],
    setupFiles: ['test/support/setup.ts'],
    reporters: ['default', new SkipReporter()],
    // These only stop a test that hangs. They assert nothing about speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 25 } },
    maxWorkers: 2,
  },
});
