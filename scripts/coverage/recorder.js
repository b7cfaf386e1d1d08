// Loaded by instrumented code. Appends a line to a file the first time that each statement,
// function or branch runs. Coverage tools usually write at exit, which would lose nearly
// everything here: the tests end their servers with SIGKILL.
import { appendFileSync } from 'node:fs';

// The same relative path is right for this file and for its bundled copy in .build/coverage/.
const HITS_FILE = new URL(`../../.build/hits/${process.pid}.jsonl`, import.meta.url);

/** Records `[...location, key]` when `counters[key]` is first incremented. */
function recordFirstHits(counters, location) {
  for (const key of Object.keys(counters)) {
    Object.defineProperty(counters, key, {
      configurable: true,
      get: () => 0,
      set(value) {
        Object.defineProperty(counters, key, { value, writable: true });
        try {
          appendFileSync(HITS_FILE, `${JSON.stringify([...location, key])}\n`);
        } catch {
          // The fault tests make writes fail on purpose, and the server must keep running.
        }
      },
    });
  }
}

// Each instrumented file registers its counters here: s for statements, f for functions, and b
// for branches.
globalThis.__coverage__ = new Proxy(
  {},
  {
    set(files, path, file) {
      recordFirstHits(file.s, [path, 's']);
      recordFirstHits(file.f, [path, 'f']);
      for (const [id, arms] of Object.entries(file.b)) recordFirstHits(arms, [path, 'b', id]);
      return Reflect.set(files, path, file);
    },
  },
);
