import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { defer, folder } from '../../test/support/cleanup.ts';
import { LogOutput } from './log-output.ts';
import { MIB } from './units.ts';

function start() {
  const path = join(folder(), 'log');
  const fd = openSync(path, 'w');
  defer(() => closeSync(fd));
  const output = new LogOutput(fd);
  const written = () => readFileSync(path, 'utf8');
  const batch = (...lines: string[]) => {
    for (const line of lines) output.writeInBatch(line);
  };
  /** Unlike `vi.waitUntil`, this leaves the clock alone. */
  const untilWritten = async (text: string) => {
    while (!written().includes(text)) await new Promise((resolve) => setImmediate(resolve));
  };
  return { output, written, batch, untilWritten };
}

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout'] }));
afterEach(() => void vi.useRealTimers());

it('writes the first line of a batch at once, and the others after a moment', async () => {
  const { written, batch, untilWritten } = start();
  batch('a\n', 'b\n', 'c\n');
  await untilWritten('a');
  expect(written()).toBe('a\n');
  vi.runOnlyPendingTimers();
  await untilWritten('c');
  expect(written()).toBe('a\nb\nc\n');
});

it('writes an ordinary line without waiting, after the batch before it', async () => {
  const { output, written, batch, untilWritten } = start();
  batch('a\n', 'b\n');
  output.write('warning\n');
  await untilWritten('warning');
  expect(written()).toBe('a\nb\nwarning\n');
});

it('writes a waiting batch when the process ends', async () => {
  const { output, written, batch, untilWritten } = start();
  batch('a\n', 'b\n');
  await untilWritten('a');
  output.writeRest();
  expect(written()).toBe('a\nb\n');
});

it('keeps the first 16 MiB of lines that come faster than they can be written', async () => {
  vi.useRealTimers();
  const { output, written, batch, untilWritten } = start();
  const lines = Array.from({ length: 20 }, (_, at) => `${String(at).padEnd(MIB - 1)}\n`);
  batch(...lines);
  await output.drain();
  await untilWritten('\n16 ');
  // The first was already being written.
  expect(written() === lines.slice(0, 17).join('')).toBe(true);
});
