// A server stops when it is told to, whatever has become of its log or its workers.
import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { until } from './support/processes.ts';
import { startProxy } from './support/wheelgate.ts';

/** Not `exited`, which also waits for the pipes to be read to their end. */
async function terminate({ child }) {
  const exit = once(child, 'exit');
  child.kill('SIGTERM');
  await until(() => child.exitCode !== null || child.signalCode, 'the server to exit', 40_000);
  const [code, signal] = await exit;
  return code ?? signal;
}

describe.each([1, 2])('with %i workers, SIGTERM ends a server', (workers) => {
  it('whose log has been closed', async () => {
    const { server } = await startProxy([], { workers, log: { requests: false } });
    server.child.stdout.destroy();
    server.child.stderr.destroy();
    expect(await terminate(server)).toBe(0);
  });

  it('whose log is full', async () => {
    const { server } = await startProxy([], { workers, log: { requests: true } });
    server.child.stderr.pause();
    try {
      for (let count = 0; count < 250; count++) await server.get(`/${'x'.repeat(12_000)}`);
      expect([0, 'SIGKILL']).toContain(await terminate(server));
    } finally {
      server.child.stderr.resume();
    }
    await server.exited;
    expect(server.output.stderr).not.toContain('has not stopped in time');
  });
});

it('kills a worker that does not stop by the deadline', async () => {
  const { server } = await startProxy([], {
    workers: 2,
    log: { requests: true },
    shutdown: { timeout: '1ms' },
  });
  await server.get('/nowhere');
  const { pid } = await until(() => server.logs().find(({ path }) => path), 'a worker to log');
  process.kill(pid, 'SIGSTOP');
  expect(await terminate(server)).toBe('SIGKILL');
  // The pipes close only when the worker has gone too.
  await server.exited;
  expect(server.logs().at(-1).msg).toContain('has not stopped in time');
});
