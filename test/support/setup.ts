import fc from 'fast-check';
import { afterAll, afterEach, vi } from 'vitest';
import { cleanUp } from './cleanup.ts';

fc.configureGlobal({ seed: Number(process.env.SEED ?? 708), numRuns: 200 });

afterEach(cleanUp);

// Unit test files share a process, so a fake clock must not outlive its file.
afterAll(() => {
  vi.useRealTimers();
});
