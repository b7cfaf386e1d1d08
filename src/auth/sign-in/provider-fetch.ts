// Sends openid-client's requests through `Outbound`, for its proxies, certificates and timeouts.
import type { CustomFetch } from 'openid-client';
import { isTamperProof, type ProviderSettings } from '../../config/identity.ts';
import type { Environment } from '../../lib/environment.ts';
import { networkProblemOf } from '../../lib/outbound/network-problem.ts';
import { Outbound } from '../../lib/outbound/outbound.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { MIB } from '../../lib/units.ts';

const KEPT_HEADERS = ['content-type', 'www-authenticate'];

export function fetchFor(
  { name, caFile }: ProviderSettings,
  environment: Environment,
): CustomFetch {
  const unusable = (why: string): Problem =>
    new Problem('bad-upstream', `the provider ${name} ${why}`);

  return async (address, { method, headers, body, signal }) => {
    const url = new URL(address);
    if (!isTamperProof(url)) throw unusable('names an endpoint that is not https://');
    // Sign-ins are rare, so no connection is kept.
    const outbound = new Outbound({ environment, caFile });
    try {
      const answer = await outbound.request(url, {
        method,
        headers,
        body: body?.toString(),
        signal,
      });
      const bytes = await readLimited(answer.body, MIB, () => unusable('sent over 1 MiB'));
      const status = answer.statusCode;
      if (status >= 500) throw unusable(`answered ${status} at ${url.pathname}`);
      const kept = KEPT_HEADERS.filter((one) => one in answer.headers);
      return new Response(bytes.length > 0 ? new Uint8Array(bytes) : null, {
        status,
        headers: Object.fromEntries(kept.map((one) => [one, String(answer.headers[one])])),
      });
    } catch (cause) {
      if (isProblem(cause, 'bad-upstream')) throw cause;
      const why = signal?.aborted ? 'it did not answer in time' : networkProblemOf(cause).message;
      throw new Problem('unavailable', `the provider ${name} cannot be reached: ${why}`, { cause });
    } finally {
      await outbound.close();
    }
  };
}
