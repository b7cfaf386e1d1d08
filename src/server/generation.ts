// The services that a reload replaces, as the lasting ones see them through `current()`.
import type { GenerationServices } from '../http/services.ts';
import type { Learners } from '../inspection/learner.ts';
import type { VerifyProvenance } from '../policy/publisher.ts';
import type { HostedSource } from '../publish/hosted-source.ts';
import type { ComposedRemote } from './compose-sources.ts';

export interface Generation extends GenerationServices {
  readonly hostedSource: HostedSource;
  readonly remotes: readonly ComposedRemote[];
  readonly learners: Learners;
  readonly verifyProvenance: VerifyProvenance;
  /** Stops the background work that `other` has not taken over. Requests under way still finish. */
  giveWayTo(other: Generation): Promise<void>;
  close(): Promise<void>;
}
