// A file is uploaded to a replica, and erased.
import fc from 'fast-check';
import type { HostedFile } from './model/hosted.ts';
import { type Command, command, replica, type Scene } from './scene.ts';
import { HOSTED_FILES, SERVERS, type ServerName } from './universe.ts';
import { archiveOf } from './world/archives.ts';

/** Uploads the file, unless that has been done. Then it is downloaded, and so cached. */
async function upload(scene: Scene, by: ServerName, readers: ServerName[]): Promise<HostedFile> {
  const { world, model, file } = scene;
  let hosted = model.hosted.get(file);
  if (!hosted) {
    const [archive, at] = [archiveOf(file, 'hosted'), Date.now()];
    const { status, body } = await world.upload(by, file, archive.bytes);
    if (status !== 200) throw new Error(`the upload gave ${status}: ${body}`);
    hosted = { archive, uploaded: { project: file.project, at, by }, reads: [] };
    model.hosted.set(file, hosted);
    model.committed('release.published', file.project, at);
    await world.clock.wait(250);
  }
  for (const reader of readers) {
    for (const route of ['metadata', 'file'] as const) await scene.read(reader, route);
  }
  return hosted;
}

const choices = {
  replica,
  file: fc.constantFrom(...HOSTED_FILES),
  readers: fc.subarray([...SERVERS]),
};

export const HOSTED_COMMANDS: Readonly<Record<string, Command>> = {
  upload: command(1, choices, ({ replica, file, readers }) => ({
    text: `upload $file, at the ${replica}`,
    file,
    run: (scene) => upload(scene, replica, readers),
  })),
  erase: command(2, choices, ({ replica, file, readers }) => ({
    text: `upload $file if it is new, and erase it, at the ${replica}`,
    file,
    async run(scene) {
      const hosted = await upload(scene, replica, readers);
      const at = Date.now();
      await scene.world.admin(replica, 'DELETE', `hosted/${file.project}/${file.filename}`);
      hosted.erased ??= { project: file.project, at, by: replica };
    },
  })),
};
