// Finds the identity token of the CI job in which this command runs.
import { decodeJwt } from 'jose/jwt/decode';
import { z } from 'zod';
import { sleep } from '../../lib/async.ts';
import type { Environment } from '../../lib/environment.ts';
import { tryParseJson } from '../../lib/json.ts';
import { Outbound } from '../../lib/outbound/outbound.ts';
import { isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { KIB } from '../../lib/units.ts';
import { VERSION } from '../../lib/version.ts';
import { isLoopback } from '../doctor/client/urls.ts';

const MAX_ANSWER_SIZE = 64 * KIB;
const MAX_ATTEMPTS = 3;
const githubAnswer = z.object({ value: z.string().min(1) });

/** Asks the server which audience it expects from an issuer, or from any if none is known. */
export type AudienceOf = (issuer: string | undefined) => Promise<string>;
export type CiIdentity = (audienceOf: AudienceOf) => Promise<string>;

/** Undefined outside GitHub Actions and GitLab CI. */
export function ciIdentityIn(environment: Environment): CiIdentity | undefined {
  if (environment.GITHUB_ACTIONS || environment.ACTIONS_ID_TOKEN_REQUEST_URL) {
    return (audienceOf) => githubToken(environment, audienceOf);
  }
  if (environment.GITLAB_CI) return (audienceOf) => gitlabToken(environment, audienceOf);
  return undefined;
}

/** The variable in which uv and twine look for GitLab's token too. */
export function tokenVariableOf(audience: string): string {
  return `${audience.toUpperCase().replace(/[^A-Z0-9_]|^[0-9]/g, '_')}_ID_TOKEN`;
}

async function gitlabToken(environment: Environment, audienceOf: AudienceOf): Promise<string> {
  const audience = await audienceOf(environment.CI_SERVER_URL);
  const variable = tokenVariableOf(audience);
  const token = environment[variable]?.trim();
  if (token) return token;
  throw lacksIdentity(['id_tokens:', `  ${variable}:`, `    aud: ${JSON.stringify(audience)}`]);
}

async function githubToken(environment: Environment, audienceOf: AudienceOf): Promise<string> {
  const usual = await audienceOf(undefined);
  const token = await askGithub(environment, usual);
  // GitHub has several issuers, and only a token tells which one signs for this job.
  const audience = await audienceOf(issuerOf(token));
  return audience === usual ? token : askGithub(environment, audience);
}

async function askGithub(environment: Environment, audience: string): Promise<string> {
  const url = URL.parse(environment.ACTIONS_ID_TOKEN_REQUEST_URL ?? '');
  const bearer = environment.ACTIONS_ID_TOKEN_REQUEST_TOKEN;
  if (!url || !bearer) throw lacksIdentity(['permissions:', '  id-token: write']);
  url.search += `${url.search ? '&' : ''}audience=${encodeURIComponent(audience)}`;
  const outbound = new Outbound({
    environment: isLoopback(url) ? { ...environment, no_proxy: '*' } : environment,
  });
  try {
    for (let attempt = 1; ; attempt++) {
      try {
        return await requestToken(outbound, url, bearer);
      } catch (error) {
        if (attempt === MAX_ATTEMPTS || isProblem(error, 'bad-upstream')) {
          const message = `GitHub Actions gave this job no identity token: ${messageOf(error)}`;
          throw new Problem('unavailable', message);
        }
      }
      await sleep(attempt * 500);
    }
  } finally {
    await outbound.close();
  }
}

async function requestToken(outbound: Outbound, url: URL, bearer: string): Promise<string> {
  const { statusCode, body } = await outbound.request(url, {
    headers: { authorization: `Bearer ${bearer}`, 'user-agent': `wheelgate/${VERSION}` },
  });
  const unusable = (): Problem =>
    new Problem(
      statusCode >= 500 ? 'unavailable' : 'bad-upstream',
      `its answer, with status ${statusCode}, holds none`,
    );
  const text = (await readLimited(body, MAX_ANSWER_SIZE, unusable)).toString();
  const answer = githubAnswer.safeParse(tryParseJson(text));
  if (statusCode !== 200 || !answer.success) throw unusable();
  return answer.data.value;
}

/** Unverified, and only a hint. The server says what is wrong with a token that has none. */
function issuerOf(token: string): string | undefined {
  try {
    return decodeJwt(token).iss;
  } catch {
    return undefined;
  }
}

function lacksIdentity(yaml: readonly string[]): Problem {
  const lines = yaml.map((line) => `  ${line}`).join('\n');
  return new Problem(
    'unauthenticated',
    `this job has no identity token, and WHEELGATE_TOKEN is not set. Add this to the job:\n${lines}`,
  );
}
