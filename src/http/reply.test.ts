import { PassThrough } from 'node:stream';
import { expect, it } from 'vitest';
import { stopClock } from '../../test/support/in-process.ts';
import { Reply } from './reply.ts';

it('drops a common header at once when a reload has taken it away', () => {
  stopClock();
  const reply = new Reply({ etag: '"a"' });
  const sentWith = (common) => {
    const socket = new PassThrough();
    reply.writeTo(socket, common);
    return String(socket.read());
  };
  expect(sentWith({ 'access-control-allow-origin': '*' })).toContain('allow-origin: *');
  expect(sentWith({})).not.toContain('allow-origin');
});
