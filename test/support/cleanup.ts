// Teardown for whatever a test starts or creates. setup.ts calls `cleanUp` after each test.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

const deferred: (() => unknown)[] = [];

/** Runs `action` when the current test ends, latest first. */
export function defer(action: () => unknown) {
  deferred.push(action);
}

export async function cleanUp() {
  for (const action of deferred.splice(0).reverse()) await action();
}

/** For `beforeAll`: what `start` creates lasts until the function that this returns is called. */
export async function shared(start: () => Promise<unknown>) {
  await start();
  const actions = deferred.splice(0);
  return () => {
    deferred.push(...actions);
    return cleanUp();
  };
}

/** A temporary folder with these files in it. */
export function folder(files: Record<string, string | Uint8Array> = {}) {
  const path = mkdtempSync(join(tmpdir(), 'wheelgate-test-'));
  defer(() => rmSync(path, { recursive: true, force: true, maxRetries: 3 }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
  }
  return path;
}
