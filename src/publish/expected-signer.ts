// Whether an attestation was signed by the identity that uploads it. Pure. Fulcio copies the claims
// of an identity token into its certificate, as its docs/oid-info.md describes, so the two can be
// compared.
import { claimValues, SERVICE_ACCOUNT } from '../auth/identity/claims.ts';
import type { Identity } from '../auth/identity/identity.ts';
import type { Signer } from '../policy/publisher.ts';

/** What a certificate would say about an identity. Sessions store it as JSON. */
export interface ExpectedSigner {
  readonly issuer: string;
  /** As in `acme/demo`. */
  readonly repository?: string;
  /** Tells apart two repositories that have had the same name. */
  readonly repositoryId?: string;
  /** As in `acme/demo/.github/workflows/release.yml`, with no host and no ref. */
  readonly workflow?: string;
  /** For an identity with no repository: the names that its certificate may have. */
  readonly names: readonly string[];
}

export function expectedSignerOf({ issuer, claims }: Identity): ExpectedSigner {
  const claim = (name: string): string | undefined => claimValues(claims, [name])[0];
  // In each pair, GitHub's claim comes first and GitLab's second. Only GitLab's workflow has a host.
  const repository = claim('repository') ?? claim('project_path');
  if (repository) {
    const workflow = claim('workflow_ref') ?? claim('ci_config_ref_uri')?.replace(/^[^/]*\//, '');
    return {
      issuer,
      repository,
      repositoryId: claim('repository_id') ?? claim('project_id'),
      workflow: workflow && withoutRef(workflow),
      names: [],
    };
  }
  const subject = claim('sub')?.replace(
    SERVICE_ACCOUNT,
    'https://kubernetes.io/namespaces/$1/serviceaccounts/$2',
  );
  // Like `claimValues`, Fulcio takes an address only if its issuer has verified it.
  return { issuer, names: [claim('email'), subject].filter((name) => name !== undefined) };
}

/** How the signer differs from the uploader, or undefined if they are the same. */
export function differenceOf(signer: Signer, expected: ExpectedSigner): string | undefined {
  const differs = (what: string, signed: string, uploading: string): string =>
    `its ${what} is ${signed}, and the uploader's is ${uploading}`;
  if (signer.issuer !== expected.issuer) return differs('issuer', signer.issuer, expected.issuer);
  const { repository, repositoryId, workflow, names } = expected;
  if (repository === undefined) {
    if (names.includes(signer.identity)) return undefined;
    return differs('identity', signer.identity, names[0] ?? 'unknown');
  }
  const { sourceRepositoryUri, sourceRepositoryIdentifier, buildConfigUri } = signer.claims;
  // The issuer is the same, and so the host is.
  const signedRepository = sourceRepositoryUri && withoutOrigin(sourceRepositoryUri);
  if (signedRepository !== repository) {
    return differs('repository', signedRepository ?? 'not named', repository);
  }
  if (repositoryId && sourceRepositoryIdentifier && sourceRepositoryIdentifier !== repositoryId) {
    return differs('repository id', sourceRepositoryIdentifier, repositoryId);
  }
  const signedWorkflow = buildConfigUri && withoutRef(withoutOrigin(buildConfigUri));
  if (workflow && signedWorkflow && signedWorkflow !== workflow) {
    return differs('workflow', signedWorkflow, workflow);
  }
  return undefined;
}

function withoutOrigin(uri: string): string {
  return uri.replace(/^https?:\/\/[^/]*\//, '');
}

/** A file's name and a branch's may both hold an `@`, so the ref is known by its form. */
function withoutRef(workflow: string): string {
  return workflow.replace(/@(?:refs\/.*|[0-9a-f]{40,64})$/, '');
}
