// Finds the grants on GitHub or GitLab that a stranger's repository could match. Pure.
import { type Condition, conditionsOf } from './grant.ts';
import type { IdentitySettings, ProviderSettings } from './identity.ts';

/** A host with `gitlab` in its name, github.com and ghe.com, and GitHub Enterprise Server. */
const FORGE_ISSUER = /^[^/]*\/\/(?:[^/]*gitlab|token\.actions\.)|\/_services\/token\/?$/;
/** These give away a forge whose address does not. */
const FORGE_CLAIM = /^(?:repository|project_path|namespace_path|ref|(?:job_)?workflow)(?:_|$)/;

const EXACT = /^[^*]+$/;
const OWNER_FIRST = /^[^*/]+(?:\/|$)/;

/**
 * The claims that can name an owner, and the patterns that do. Not `job_workflow_ref`, since any
 * repository can call a public workflow, nor `actor`, since a comment can start a stranger's.
 */
const OWNER_CLAIMS: readonly (readonly [claim: RegExp, pattern: RegExp])[] = [
  [/^(?:repository_owner|enterprise)(?:_id)?$/, EXACT],
  [/^(?:repository|(?:job_)?(?:project|namespace))_id$/, EXACT],
  [/^(?:repository|workflow_ref|(?:job_)?(?:project|namespace)_path)$/, OWNER_FIRST],
  [/^ci_config_ref_uri$/, /^[^*/]+\/[^*/]+\//],
  [/^sub$/, /^(?:(?:repo|project_path):[^*/]+\/|(?:repository|project)\w*:[^*:]+(?::|$))/],
];

export function warningsOfGrants({ providers, grants }: IdentitySettings): string[] {
  return grants.flatMap((grant, index) => {
    const provider = providers.find(({ name }) => name === grant.provider);
    const conditions = conditionsOf(grant.claims);
    if (!provider || !isForPipelines(provider, conditions) || conditions.some(pinsOwner)) return [];
    return `identity.grants[${index}] does not say whose repositories it is for, so a stranger's on ${provider.name} can match it. Add a claim such as repository: "OWNER/*" (GitHub) or project_path: "GROUP/*" (GitLab).`;
  });
}

/** People sign in with GitLab too, and their grants name groups. */
function isForPipelines(
  { issuer, clientId }: ProviderSettings,
  conditions: readonly Condition[],
): boolean {
  if (conditions.some(({ path }) => FORGE_CLAIM.test(path.join('.')))) return true;
  return clientId === undefined && FORGE_ISSUER.test(issuer);
}

function pinsOwner({ path, patterns }: Condition): boolean {
  return OWNER_CLAIMS.some(
    ([claim, form]) => claim.test(path.join('.')) && patterns.every((one) => form.test(one)),
  );
}
