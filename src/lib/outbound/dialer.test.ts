import dns from 'node:dns';
import { expect, it, vi } from 'vitest';
import { defer } from '../../../test/support/cleanup.ts';
import { listen } from '../../../test/support/http.ts';
import { Dialer } from './dialer.ts';

it('shares one lookup among a burst of connections, checks each, and keeps no answer', async () => {
  const { port } = await listen(() => undefined);
  const lookup = vi.spyOn(dns, 'lookup');
  defer(() => lookup.mockRestore());
  lookup.mockImplementation((_host, _options, callback) =>
    callback(null, [{ address: '127.0.0.1', family: 4 }]),
  );
  const checkAddresses = vi.fn();
  const dialer = new Dialer({ environment: {}, connectTimeout: 60_000, checkAddresses });
  const connect = async () =>
    (await dialer.toServer(new URL(`http://files.test:${port}`), undefined)).destroy();

  await Promise.all([connect(), connect(), connect()]);
  expect(lookup).toHaveBeenCalledOnce();
  expect(checkAddresses).toHaveBeenCalledTimes(3);
  await connect();
  expect(lookup).toHaveBeenCalledTimes(2);
});
