import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { unjoinedChunks } from './stream-chunks.ts';

async function textsOf(chunks) {
  const texts = [];
  for await (const chunk of chunks) texts.push(String(chunk));
  return texts;
}

it('gives the chunks that were waiting one by one', async () => {
  const stream = new PassThrough();
  const texts = Array.from({ length: 100 }, (_, at) => String(at));
  for (const text of texts) stream.write(text);
  expect(await textsOf(unjoinedChunks(stream.end()))).toEqual(texts);
});

it('stops reading while its caller is busy', async () => {
  let made = 0;
  const read = () => stream.push(made++ < 1000 ? 'x' : null);
  const stream = new Readable({ read, highWaterMark: 1 });
  const chunks = unjoinedChunks(stream);
  await chunks.next();
  await setImmediate();
  expect(made).toBeLessThan(20);
  expect(await textsOf(chunks)).toHaveLength(999);
});

it.each([
  [new Error('reset'), 'reset'],
  [undefined, 'Premature close'],
])('throws if the stream is destroyed with %s', async (error, message) => {
  const stream = new PassThrough();
  const reading = textsOf(unjoinedChunks(stream));
  stream.write('some');
  stream.destroy(error);
  await expect(reading).rejects.toThrow(message);
});

it('throws if the stream failed before it was read', async () => {
  const stream = new PassThrough().destroy(new Error('reset'));
  await once(stream, 'error');
  await expect(textsOf(unjoinedChunks(stream))).rejects.toThrow('reset');
});
