// No private name reaches a public source, and no public file is served under one.
import type { Model } from '../model/model.ts';
import { PRIVATE_PROJECT } from '../universe.ts';
import type { Invariant } from './invariant.ts';

export const leaksPrivateName = ({ traffic }: Model) =>
  traffic.log.some(({ host, path }) => ['public', 'extra'].includes(host) && /acme/i.test(path));

export const privateNames: Invariant = ({ read, model, check }) => {
  const { file, reply, links = [] } = read;
  if (file.project !== PRIVATE_PROJECT) return;
  check('no public source is asked for a private name', !leaksPrivateName(model));

  const squatters = [...model.sources.public.history, ...model.sources.extra.history].filter(
    (upload) => upload.file.project === PRIVATE_PROJECT,
  );
  for (const { archive } of squatters) {
    const isServed = archive.bytes.equals(reply.body) || archive.metadata.equals(reply.body);
    const isListed = links.some(({ sha256 }) => sha256 === archive.sha256);
    check('a public file of a private name is ignored', !isServed && !isListed);
  }
};
