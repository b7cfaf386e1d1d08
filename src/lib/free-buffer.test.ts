import { expect, it } from 'vitest';
import { freeBuffer } from './free-buffer.ts';

it('takes the memory of a large buffer', () => {
  const bytes = Buffer.alloc(100_000);
  freeBuffer(bytes);
  expect(bytes.buffer.byteLength).toBe(0);
});

it('leaves the pool of small buffers alone', () => {
  const [freed, neighbour] = [Buffer.from('a'), Buffer.from('b')];
  freeBuffer(freed);
  expect(`${freed}${neighbour}`).toBe('ab');
});
