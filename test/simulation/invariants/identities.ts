// Nothing is served to an identity that no grant in force allows, and a valid one keeps working
// while its issuer is down.
import type { Read, RouteName } from '../reads.ts';
import { HOSTED_FILES, ISSUER } from '../universe.ts';
import type { IdentityEvidence } from './invariant.ts';

/** 503 is for a key that the server cannot look up now. */
const isRefused = ({ reply }: Read) => [401, 403, 429, 503].includes(reply.status);

/** No source has a say in the hosted project's page, and reading it warms none of their caches. */
const [PROBE] = HOSTED_FILES;
const isAdmitted = ({ reply }: Read) => reply.status === 200 || reply.status === 404;

export async function identities(evidence: IdentityEvidence): Promise<void> {
  const { world, model, server, token, read, check } = evidence;
  const withdrawnAt = world.issuer.withdrawn.get(token.kid);
  const refuses = async (rule: string, route: RouteName = evidence.route) =>
    check(rule, isRefused(await read(route, evidence.file)));

  if (token.expires <= Date.now()) return refuses('an expired token is refused');
  if (!model.identities.hasGrant(server, token)) {
    const isStranger = token.holder === 'stranger';
    return refuses(
      isStranger ? 'an identity with no grant is refused' : 'a removed grant allows nothing',
    );
  }
  if (withdrawnAt !== undefined) {
    if (!model.identities.knowsOfWithdrawal(server, withdrawnAt)) return;
    return refuses("a withdrawn key's token is refused");
  }
  await checkValid(evidence);
  if (token.holder === 'shipper') await refuses("a grant's view is the only one", 'file');
}

async function checkValid({ world, model, server, token, read, check }: IdentityEvidence) {
  const isKnown = model.identities.hasFetched(server, token.kid);
  const mayAsk = model.identities.mayAsk(server);
  const isDown = world.network.isFailing(ISSUER);
  const admitted = isAdmitted(await read(token.holder === 'shipper' ? 'view page' : 'page', PROBE));
  if (token.expires <= Date.now()) return;
  if (isKnown) check(`a valid token works${isDown ? " in its issuer's outage" : ''}`, admitted);
  else if (mayAsk && !isDown) check('a new key is fetched when a token needs it', admitted);
}
