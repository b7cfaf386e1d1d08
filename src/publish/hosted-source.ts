import type { BlobCache } from '../files/blob-cache.ts';
import type { Content } from '../files/content.ts';
import type { FileProvider, Part } from '../files/provider.ts';
import type { Log } from '../lib/log.ts';
import { Problem } from '../lib/problem.ts';
import { nameMatcher, type ProjectName } from '../packaging/name.ts';
import { HOSTED, type ListedFile, type Listing } from '../policy/listing.ts';
import type { Override } from '../policy/override.ts';
import { ALWAYS_FRESH } from '../sources/freshness.ts';
import type { Found, Source } from '../sources/source.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import type { HostedStore } from '../storage/blobs/hosted-store.ts';
import { type Artifact, type HostedProject, hostedListing } from './hosted-project.ts';

/** What has been published here. It is replicated state, so listing it does no I/O. */
export class HostedSource implements Source, FileProvider {
  readonly name = HOSTED;
  readonly mutable = false;
  readonly claims: readonly string[];
  readonly #owns: (name: string) => unknown;
  readonly #replicatedState: ReplicatedState;
  readonly #hostedStore: HostedStore;
  readonly #cache: BlobCache;
  readonly #log: Log;
  readonly #listings = new WeakMap<HostedProject, { override: Override; listing: Listing }>();

  constructor(
    claims: readonly string[],
    replicatedState: ReplicatedState,
    hostedStore: HostedStore,
    cache: BlobCache,
    log: Log,
  ) {
    this.claims = claims;
    this.#owns = nameMatcher(claims);
    this.#replicatedState = replicatedState;
    this.#hostedStore = hostedStore;
    this.#cache = cache;
    this.#log = log;
  }

  owns(project: ProjectName): boolean {
    return Boolean(this.#owns(project));
  }

  published(project: ProjectName): HostedProject | undefined {
    return this.#replicatedState.get<HostedProject>('hosted', project)?.value ?? undefined;
  }

  extends(project: ProjectName): boolean {
    return (this.published(project)?.files.length ?? 0) > 0;
  }

  async listing(
    project: ProjectName,
    _demand: unknown,
    override: Override,
  ): Promise<Found<Listing>> {
    const record = this.#replicatedState.get<HostedProject>('hosted', project);
    if (!record?.value) return { value: undefined, version: '', ...ALWAYS_FRESH };
    let kept = this.#listings.get(record.value);
    if (kept?.override !== override) {
      const traits = { tracks: override.tracks, owned: this.owns(project) };
      kept = { override, listing: hostedListing(project, record.value.files, traits) };
      this.#listings.set(record.value, kept);
    }
    return { value: kept.listing, version: `${record.revision}@${record.at}`, ...ALWAYS_FRESH };
  }

  async names(): Promise<Found<Uint8Array>> {
    const records = this.#replicatedState.list('hosted');
    const value =
      records.length > 0 ? Buffer.from(records.map(({ key }) => key).join('\n')) : undefined;
    // Names are only ever added.
    return { value, version: String(records.length), ...ALWAYS_FRESH };
  }

  open(project: ProjectName, { filename }: ListedFile, part: Part): Promise<Content> {
    return this.openArtifact(
      this.published(project)?.files.find((file) => file.filename === filename),
      part,
    );
  }

  /** Through the file cache, which verifies what comes out of the vault. */
  async openArtifact(artifact: Artifact | undefined, part: Part): Promise<Content> {
    const object = artifact?.[part];
    if (!object) throw new Problem('missing', `no .${part} was uploaded`);
    const { id, sha256, size } = object;
    const label = artifact.filename;
    return (
      (await this.#cache.held(sha256, size)) ??
      this.#cache.obtain({
        key: `${HOSTED}/${id}`,
        hosted: true,
        label,
        hashes: { sha256 },
        size,
        maxSize: size,
        recall: async () => sha256,
        accept: async () => undefined,
        mismatched: () =>
          this.#log.error(
            { file: label, id },
            'a hosted file is damaged: restore it from a backup',
          ),
        fetch: async (receive) => {
          const stored = await this.#hostedStore.get(id);
          if (!stored)
            throw new Problem('unavailable', `${label} is not in this replica's hosted storage`);
          return receive(stored).finally(() => stored.body.destroy());
        },
      })
    );
  }
}
