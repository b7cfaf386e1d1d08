// Builds the services behind both upload APIs.
import type { Services } from '../http/services.ts';
import { withTimeout } from '../lib/async.ts';
import { isProblem } from '../lib/problem.ts';
import { Admission, type AdmissionDeps } from '../publish/admission.ts';
import { AttestationCheck } from '../publish/attestation-check.ts';
import { HostedBlobs } from '../publish/hosted-blobs.ts';
import type { HostedFiles } from '../publish/hosted-files.ts';
import { LegacyUploads } from '../publish/legacy-upload.ts';
import { httpPostBytes } from '../publish/mechanism.ts';
import { OpenSessions } from '../publish/open-sessions.ts';
import { Previews } from '../publish/previews.ts';
import { Publisher } from '../publish/publisher.ts';
import { SessionStore } from '../publish/session-store.ts';
import { SpentTokens } from '../publish/spent-tokens.ts';
import { Staging } from '../publish/staging.ts';
import { TrustedPublishing } from '../publish/trusted-publishing.ts';
import { Withholding } from '../publish/withholding.ts';
import type { Generation } from './generation.ts';
import { BACKGROUND_TIMEOUT, type Infrastructure, waitBriefly } from './infrastructure.ts';

interface Publishing
  extends Pick<
    Services,
    'legacyUploads' | 'staging' | 'trustedPublishing' | 'openSessions' | 'previews' | 'withholding'
  > {
  readonly sessions: SessionStore;
}

export async function composePublishing(
  { config, storage, replicatedState, journal, log, metrics, onClose }: Infrastructure,
  {
    hosted,
    hostedFiles,
    erasures,
    overrides,
    identities,
    issuedTokens,
    current,
  }: Omit<AdmissionDeps, 'current'> &
    Pick<Services, 'identities' | 'issuedTokens'> & {
      hostedFiles: HostedFiles;
      current: () => Generation;
    },
): Promise<Publishing> {
  const { sessionTtl, deferAfter } = config.hosted;
  const maxSize = config.limits.fileSize;
  const hostedBlobs = new HostedBlobs(storage.hostedStore, storage.state, storage.disk);
  const sessions = new SessionStore(storage.state, hostedBlobs);
  const admission = new Admission({ hosted, erasures, overrides, current });
  const attestations = new AttestationCheck({ overrides, hostedBlobs, current });
  const publisher = new Publisher({
    hosted,
    admission,
    sessions,
    hostedBlobs,
    journal,
    replicatedState,
    // Replicas can all read an upload only if it is in S3 or in a folder named for the purpose.
    shared: !config.redis || Boolean(config.files.s3 ?? config.hosted.dir),
    sessionTtl,
    log,
  });
  const staging = new Staging({
    publisher,
    admission,
    attestations,
    sessions,
    hostedBlobs,
    mechanisms: [httpPostBytes],
    sessionTtl,
    deferAfter,
    maxSize,
    log,
  });
  const trustedPublishing = new TrustedPublishing({
    identities,
    issuedTokens,
    metrics,
    spentTokens: new SpentTokens(storage.state),
    settings: () => current().config.identity,
    log,
  });
  onClose(() => waitBriefly(trustedPublishing.close()));
  onClose(async () => {
    await waitBriefly(staging.settled());
    await publisher.close();
  });

  if (config.hosted.projects.length > 0) {
    // An unreachable store must not prevent the start. Every upload repeats this check.
    await withTimeout(hostedBlobs.checkShared(), BACKGROUND_TIMEOUT, 'storage').catch((error) => {
      if (!isProblem(error, 'unavailable')) throw error;
    });
  }
  return {
    sessions,
    staging,
    trustedPublishing,
    openSessions: new OpenSessions(storage),
    withholding: new Withholding({ hosted, overrides, current }),
    legacyUploads: new LegacyUploads({
      publisher,
      admission,
      attestations,
      sessions,
      hostedBlobs,
      maxSize,
    }),
    previews: new Previews({
      attestations,
      sessions,
      erasures,
      hostedFiles,
      overrides,
      current,
    }),
  };
}
