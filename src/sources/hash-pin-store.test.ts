import { beforeEach, describe, expect, it, vi } from 'vitest';
import {
  connect,
  flush,
  openStore,
  START,
  useFakeClock,
} from '../../test/support/state-harness.ts';
import { Peers } from '../state/peers.ts';
import { HashPinStore } from './hash-pin-store.ts';

const SOURCE = { name: 'public', mutable: false };

let store: ReturnType<typeof openStore>;
beforeEach(() => {
  useFakeClock();
  store = openStore();
});

/** `files` maps each filename to its sha256, if it is listed with one. */
const page = (files) => ({
  name: 'demo',
  files: Object.entries(files).map(([filename, sha256]) => ({
    filename,
    hashes: sha256 ? { sha256 } : {},
  })),
});

function startProcess(localFallback = undefined) {
  const connection = connect(store);
  const peers = new Peers(undefined, false);
  const pins = new HashPinStore({
    store: connection,
    localFallback,
    peers,
    log: { error: vi.fn() },
  });
  return {
    connection,
    peers,
    pins,
    see: (files, source = SOURCE) => pins.recordPage(source, page(files)),
    download: (filename, sha256) =>
      pins.recordDownload('public', 'demo', filename, { sha256, size: 3 }),
    sha256Of: (filename) => pins.sha256Of('public', 'demo', filename),
  };
}

it('records when the project was first fetched, and when each later file appeared', async () => {
  const { see } = startProcess();
  await see({ a: '1' });
  vi.setSystemTime(START + 5000);
  expect((await see({ a: '1', b: '2' })).pins).toEqual({
    since: START,
    files: new Map([
      ['a', { sha256: '1' }],
      ['b', { sha256: '2', seen: START + 5000 }],
    ]),
  });
});

it('writes nothing for a page with nothing new', async () => {
  const { see, connection } = startProcess();
  await see({ a: '1' });
  await see({ a: '1' });
  expect(connection.calls.filter((call) => call === 'commit')).toHaveLength(1);
});

it('pins each source separately', async () => {
  const { see } = startProcess();
  await see({ a: '1' });
  const { pins } = await see({ a: '2' }, { ...SOURCE, name: 'other' });
  expect(pins.files.get('a').sha256).toBe('2');
});

it('lets the first writer win when two processes race, and loses no other pin', async () => {
  const [first, second] = [startProcess(), startProcess()];
  second.connection.before('commit', () => first.see({ a: '1', b: '1' }));
  await second.see({ a: '2', c: '2' });
  expect(await Promise.all(['a', 'b', 'c'].map(first.sha256Of))).toEqual(['1', '1', '2']);
});

describe('a download of a file that is listed without a hash', () => {
  it('pins it for every process', async () => {
    const { see, download } = startProcess();
    await see({ a: undefined });
    await download('a', '1');
    expect(await startProcess().sha256Of('a')).toBe('1');
  });

  it('is refused if another process has just pinned other bytes', async () => {
    const [first, second] = [startProcess(), startProcess()];
    await first.see({ a: undefined });
    second.connection.before('commit', () => first.download('a', '1'));
    await expect(second.download('a', '2')).rejects.toMatchObject({ kind: 'bad-upstream' });
    expect(await second.sha256Of('a')).toBe('1');
  });

  it("changes the project's version, and tells the other processes", async () => {
    const { see, download, pins, peers } = startProcess();
    const publish = vi.spyOn(peers, 'publish');
    await see({ a: undefined });
    const before = pins.versionOf('demo');
    await download('a', '1');
    expect(pins.versionOf('demo')).not.toBe(before);
    expect(publish).toHaveBeenCalledWith('facts', 'demo');
  });
});

describe('with a local fallback', () => {
  it.each(['down', 'readOnly'])(
    'enforces pins while the store is %s, and saves them later',
    async (fault) => {
      const { see, connection } = startProcess(openStore());
      connection[fault] = true;
      expect((await see({ a: '1' })).saved).toBe(false);
      expect((await see({ a: '2' })).pins.files.get('a').sha256).toBe('1');
      connection[fault] = false;
      expect((await see({ a: '2' })).saved).toBe(true);
      expect(await startProcess().sha256Of('a')).toBe('1');
    },
  );

  it('restores the first pin after the store was emptied and given another', async () => {
    const veteran = startProcess(openStore());
    await veteran.see({ a: '1' });
    await flush(store);
    vi.setSystemTime(START + 1);
    await startProcess().see({ a: '2' });
    await veteran.see({ a: '2' });
    expect(await startProcess().sha256Of('a')).toBe('1');
  });

  it('does not restore a pin that an operator has deleted', async () => {
    const { see, pins, sha256Of } = startProcess(openStore());
    await see({ a: '1' });
    const { change, sha256 } = await pins.planUnpin('public', 'demo', 'a');
    expect(sha256).toBe('1');
    await store.commit([change]);
    await see({ a: '2' });
    expect(await sha256Of('a')).toBe('2');
  });
});

it('refuses to delete a pin that does not exist', async () => {
  const { see, pins } = startProcess();
  await see({ a: '1' });
  await expect(pins.planUnpin('public', 'demo', 'b')).rejects.toMatchObject({ kind: 'missing' });
});
