import { expect, it } from 'vitest';
import { defer } from '../../test/support/cleanup.ts';
import { problem } from '../../test/support/model.ts';
import { Comparer } from './comparer.ts';

const FILE = { filename: 'demo-1.0.zip', version: '1.0', from: new Uint8Array() };

function comparerThat(does: string, timeLimit = 60_000) {
  const code = `import { parentPort } from 'node:worker_threads';
    parentPort.on('message', ({ task, input }) => { ${does} });`;
  const comparer = new Comparer(
    new URL(`data:text/javascript,${encodeURIComponent(code)}`),
    timeLimit,
  );
  defer(() => comparer.close());
  return comparer;
}

it.each([
  ['never ends', 'for (;;);', 50],
  ['crashes', 'throw new Error("no")', 60_000],
  ['reports an error', 'parentPort.postMessage({ error: "no" })', 60_000],
])('a thread that %s gives an unreadable finding', async (_, does, timeLimit) => {
  expect(await comparerThat(does, timeLimit).compare(FILE, undefined)).toMatchObject({
    findings: [{ signal: 'unreadable' }],
    failed: true,
  });
});

it('a shutdown is no finding', async () => {
  const comparer = comparerThat('');
  const comparing = comparer.compare(FILE, undefined).catch((error) => error);
  await comparer.close();
  expect(await comparing).toEqual(problem('unavailable', 'shutting down'));
});

it('a thread that is kept warm has started before the first comparison', async () => {
  const comparer = comparerThat(
    'parentPort.postMessage({ output: { tasks: (globalThis.tasks = (globalThis.tasks ?? 0) + 1) } })',
  );
  comparer.keepWarm(true);
  expect(await comparer.compare(FILE, undefined)).toEqual({ tasks: 2 });
});

it('no warm-up begins while an inspection is under way', async () => {
  const comparer = comparerThat(
    'parentPort.postMessage({ output: { tasks: (globalThis.tasks = (globalThis.tasks ?? 0) + 1) } })',
  );
  const compared = await comparer.withoutWarmUp(() => {
    comparer.keepWarm(true);
    return comparer.compare(FILE, undefined);
  });
  expect(compared).toEqual({ tasks: 1 });
});

it('a warm-up that has begun is told of an inspection', async () => {
  const comparer = comparerThat(`
    while (task === 'warmUp' && Atomics.load(input, 0) === 0);
    parentPort.postMessage({ output: { task } })`);
  comparer.keepWarm(true);
  const compared = await comparer.withoutWarmUp(() => comparer.compare(FILE, undefined));
  expect(compared).toEqual({ task: 'compareArchives' });
});
