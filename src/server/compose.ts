// The composition root. This file and the `compose-*` files beside it create every service and pass
// each its dependencies by name.
//
// A reload replaces the generation: the services that are built from settings which can change.
// Every other service lasts, and reaches the generation through `current()`.
import type { Config } from '../config/schema.ts';
import type { Services } from '../http/services.ts';
import { composeCore } from './compose-core.ts';
import { composeGeneration } from './compose-generation.ts';
import { composeOperations } from './compose-operations.ts';
import { composePublishing } from './compose-publishing.ts';
import { composeStorage } from './compose-storage.ts';
import { registerGauges } from './gauges.ts';
import type { Generation } from './generation.ts';
import { type Infrastructure, openInfrastructure, type ServerOptions } from './infrastructure.ts';

export interface Composition {
  /** As of the start. */
  readonly services: Services;
  /** Throws if the configuration cannot be used. Nothing changes until `commit`. */
  prepare(config: Config): Promise<PreparedReload>;
  close(): Promise<void>;
}

export interface PreparedReload {
  readonly services: Services;
  commit(): Promise<void>;
  discard(): Promise<void>;
}

export async function compose(options: ServerOptions): Promise<Composition> {
  const closers: (() => Promise<unknown>)[] = [];
  const close = async (): Promise<void> => {
    for (const closer of closers.splice(0).reverse()) await closer();
  };
  try {
    const infrastructure = await openInfrastructure(options, (closer) => closers.push(closer));
    return { ...(await composeServices(infrastructure)), close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function composeServices(
  infrastructure: Infrastructure,
): Promise<Omit<Composition, 'close'>> {
  const { config, storage, metrics, onClose } = infrastructure;
  let generation: Generation;
  const current = (): Generation => generation;
  const core = await composeCore(infrastructure, current);
  generation = await composeGeneration(infrastructure, core, config, undefined);
  onClose(() => generation.close());
  onClose(async () => core.inspectionQueue.close());
  const publishing = await composePublishing(infrastructure, { ...core, current });
  const stored = await composeStorage(infrastructure, core, publishing.sessions, current);
  const operations = await composeOperations(infrastructure, core, current);

  const servicesOf = (one: Generation): Services => ({
    ...infrastructure,
    ...core,
    ...publishing,
    ...stored,
    ...operations,
    ...one,
  });
  const registerGaugesOf = (one: Generation): void => {
    const { bucketMonitor } = storage;
    const maxFileBytes = config.files.maxSize;
    registerGauges(metrics, { ...infrastructure, ...core, ...one, bucketMonitor, maxFileBytes });
  };
  registerGaugesOf(generation);

  return {
    services: servicesOf(generation),
    async prepare(changed) {
      const previous = generation;
      const next = await composeGeneration(infrastructure, core, changed, previous);
      return {
        services: servicesOf(next),
        async commit() {
          generation = next;
          core.overrides.useSources(next.sources.map(({ name }) => name));
          registerGaugesOf(next);
          await Promise.all([
            core.identities.use(changed.identity),
            previous.giveWayTo(next),
            operations.notifier.reload(),
          ]);
        },
        discard: () => next.giveWayTo(previous),
      };
    },
  };
}
