// What can happen in a sequence. Each command acts on the world, and tells the model.
import fc from 'fast-check';
import { HOSTED_COMMANDS } from './hosted-commands.ts';
import type { Action, Override } from './model/overrides.ts';
import { REQUEST_COMMANDS } from './request-commands.ts';
import { brief, type Command, command, type Event, replica, type Scene, server } from './scene.ts';
import {
  PRIVATE_PROJECT,
  type Project,
  RECEIVER,
  SERVERS,
  type ServerName,
  type SourceName,
} from './universe.ts';
import { archiveOf, metadataOf } from './world/archives.ts';
import { FAULTS, type Fault } from './world/outages.ts';

/** `its source` is `private` for the private project, and `public` for the others. */
const host = fc.constantFrom('its source', 'its source', 'its source', 'extra');
/** With `cut body` it gets the event, and its answer is lost. */
const receiverFault = fc.constantFrom<Fault>('500', 'refused', '429', '401', 'cut body', 'hang');

function sourceOf({ world, file }: Scene, name: SourceName | 'its source') {
  const own = file.project === PRIVATE_PROJECT ? 'private' : 'public';
  return world.sources[name === 'its source' ? own : name];
}

/** Publishes new bytes, which replace any that the source has under the filename. */
function upload(scene: Scene, name: SourceName | 'its source', gzipsMetadata = false): void {
  const { file } = scene;
  const source = sourceOf(scene, name);
  const archive = archiveOf(file, `${source.name} ${source.history.length}`);
  const uploadedAt = source.uploadOf(file)?.uploadedAt ?? Date.now();
  source.put({ file, archive, metadata: archive.metadata, uploadedAt, gzipsMetadata });
}

async function override({ world, model }: Scene, by: ServerName, project: Project, to: Override) {
  const at = Date.now();
  await world.admin(by, 'PUT', `overrides/${project}`, to);
  model.overrideChanged({ project, by, at }, to);
}

function addEntry(weight: number, action: Action): Command {
  const target = fc.constantFrom('$version', '$file', '$version', 'all of $project');
  return command(weight, { replica, target }, ({ replica, target }) => ({
    text: `${action} ${target}, at the ${replica}`,
    run(scene) {
      const { project, version, filename } = scene.file;
      const versions = target === '$version' ? version : '*';
      const entry = target === '$file' ? { filename } : { versions };
      const old = scene.model.overrides.latest(project);
      const entries = [...(old[action] ?? []), entry];
      return override(scene, replica, project, { ...old, [action]: entries });
    },
  }));
}

function outage(weight: number, hosts: fc.Arbitrary<string>): Command {
  const fault = fc.constantFrom(...(Object.keys(FAULTS) as Fault[]));
  const part = fc.constantFrom('everything', 'everything', 'pages', 'files', 'JSON API');
  return command(weight, { host: hosts, fault, part, brief }, ({ host, fault, part, brief }) => {
    const nameIn = (scene: Scene) => (host === 'centre' ? host : sourceOf(scene, host).name);
    return {
      text: `${host} fails for ${part}: ${fault}${brief ? ', during this step' : ''} ($project)`,
      run: (scene) => scene.world.network.fail(nameIn(scene), { fault, part }),
      end: (scene) => brief && scene.world.network.recover(nameIn(scene)),
    };
  });
}

const lastBatch = new WeakMap<Scene, { revision: number; old: Override }>();

export const NOTHING: Event = { text: 'nothing changes', run: () => undefined };

export const COMMANDS: Readonly<Record<string, Command>> = {
  ...REQUEST_COMMANDS,
  ...HOSTED_COMMANDS,
  'only read': command(3, {}, () => NOTHING),
  install: command(5, { server, inView: fc.boolean() }, ({ server, inView }) => ({
    text: `pip begins an install at the ${server}${inView ? ', in the view' : ''}`,
    run: (scene) => scene.install(server, inView),
  })),
  'publish or replace': command(4, { host, gzip: fc.boolean() }, ({ host, gzip }) => ({
    text: `${host} gets new bytes for $file${gzip ? ', and gzips its .metadata' : ''}`,
    altersSource: true,
    run: (scene) => upload(scene, host, gzip),
  })),
  'publish in public': command(1, {}, () => ({
    text: 'public gets new bytes for $file',
    altersSource: true,
    run: (scene) => upload(scene, 'public'),
  })),
  mirror: command(1, {}, () => ({
    text: 'extra copies $file from public',
    altersSource: true,
    run({ world: { sources }, file }) {
      const original = sources.public.uploadOf(file);
      if (original) sources.extra.put(original);
    },
  })),
  'replace metadata': command(2, { host }, ({ host }) => ({
    text: `${host} changes the .metadata of $file`,
    altersSource: true,
    run(scene) {
      const source = sourceOf(scene, host);
      const old = source.uploadOf(scene.file);
      const metadata = metadataOf(scene.file, `altered ${source.history.length}`);
      if (old) source.put({ ...old, metadata });
    },
  })),
  'delete a file': command(3, { host }, ({ host }) => ({
    text: `${host} deletes $file`,
    altersSource: true,
    run: (scene) => sourceOf(scene, host).deleteFile(scene.file),
  })),
  'delete a project': command(1, { host }, ({ host }) => ({
    text: `${host} deletes $project`,
    altersSource: true,
    run: (scene) => sourceOf(scene, host).deleteProject(scene.file.project),
  })),
  disclose: command(1, {}, () => ({
    text: 'public reports a vulnerability in $version',
    run({ world, file }) {
      const { vulnerabilities } = world.sources.public;
      const key = `${file.project} ${file.version}`;
      const ids = vulnerabilities.get(key) ?? [];
      vulnerabilities.set(key, [...ids, `VULN-${ids.length}`]);
    },
  })),
  'source outage': outage(6, host),
  'centre outage': outage(3, fc.constant('centre')),
  'receiver outage': command(3, { fault: receiverFault }, ({ fault }) => ({
    text: `the webhooks' receiver fails: ${fault}`,
    run: ({ world }) => world.network.fail(RECEIVER, { fault, part: 'everything' }),
  })),
  'revoke the token': command(1, { brief }, ({ brief }) => ({
    text: `the sidecar's token is revoked${brief ? ', during this step' : ''}`,
    run: ({ world }) => world.revokeToken(),
    end: ({ world }) => brief && world.issueToken(),
  })),
  recover: command(2, {}, () => ({
    text: 'every outage ends',
    run({ world }) {
      for (const name of world.network.hosts.keys()) world.network.recover(name);
      return world.issueToken();
    },
  })),
  block: addEntry(4, 'block'),
  yank: addEntry(1, 'yank'),
  allow: addEntry(1, 'allow'),
  batch: command(2, { replica, undo: fc.boolean() }, ({ replica, undo }) => ({
    text: `block $version in a batch, at the ${replica}${undo ? ', and revert it after this step' : ''}`,
    async run(scene) {
      const { project, version: versions } = scene.file;
      const [old, at] = [scene.model.overrides.latest(project), Date.now()];
      const changes = [{ action: 'block', project, versions }];
      const { revision } = await scene.world.admin(replica, 'POST', 'batch', { changes });
      const block = [...(old.block ?? []), { versions }];
      if (revision) scene.model.overrideChanged({ project, by: replica, at }, { ...old, block });
      lastBatch.set(scene, { revision, old });
    },
    async end(scene) {
      const { revision, old } = lastBatch.get(scene);
      if (!undo || !revision) return;
      const at = Date.now();
      await scene.world.admin(replica, 'POST', `batch/${revision}/revert`);
      scene.model.overrideChanged({ project: scene.file.project, by: replica, at }, old);
    },
  })),
  lift: command(2, { replica }, ({ replica }) => ({
    text: `lift the override of $project, at the ${replica}`,
    run: (scene) => override(scene, replica, scene.file.project, {}),
  })),
  purge: command(1, { replica }, ({ replica }) => ({
    text: `purge $project, at the ${replica}`,
    async run({ world, model, file: { project } }) {
      const at = Date.now();
      await world.admin(replica, 'DELETE', `cache/${project}`);
      model.purges.push({ project, at, by: replica });
    },
  })),
  restart: command(2, { server }, ({ server }) => ({
    text: `restart the ${server}`,
    run: ({ world }) => world.restart(server),
  })),
  reload: command(
    2,
    { server, what: fc.constantFrom('policy', 'sources') },
    ({ server, what }) => ({
      text: `reload the ${what} of the ${server}`,
      run: ({ world }) => world.clock.finish(world.servers[server].reload(what)),
    }),
  ),
  'evict by API': command(1, { server }, ({ server }) => ({
    text: `evict the files of $project, at the ${server}`,
    async run({ world, model, file }) {
      await world.admin(server, 'DELETE', `storage/${file.project}`);
      const owners = server === 'sidecar' ? [server] : (['centre', 'replica'] as const);
      for (const owner of owners) model.evictions.push({ at: Date.now(), of: 'files', owner });
    },
  })),
  'evict files': command(1, { server, restart: fc.boolean() }, ({ server, restart }) => ({
    text: `evict the files of the ${server}${restart ? ', and restart it' : ''}`,
    async run({ world, model }) {
      world.servers[server].evictFiles();
      model.evictions.push({ at: Date.now(), of: 'files', owner: server });
      if (restart) await world.restart(server);
    },
  })),
  'evict pages': command(1, { owner: fc.constantFrom('store', ...SERVERS) }, ({ owner }) => ({
    text: `evict the pages of the ${owner}${owner === 'store' ? '' : ', and restart it'}`,
    async run({ world, model }) {
      world.evictPages(owner);
      model.evictions.push({ at: Date.now(), of: 'pages', owner });
      if (owner !== 'store') await world.restart(owner);
    },
  })),
};
