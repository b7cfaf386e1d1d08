// Trusted Publishing: PEP 807's discovery, and the exchange at the paths where PyPI has it.
import { parseAccept } from 'hono/utils/accept';
import type { z } from 'zod';
import { tryParseJson } from '../../lib/json.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { KIB, SECOND } from '../../lib/units.ts';
import {
  AUDIENCE_PATH,
  BURN_PATH,
  burnRequest,
  type discoveryAnswer,
  EXCHANGE_TYPE,
  ExchangeRefusal,
  FEATURES,
  MINT_PATH,
  type mintAnswer,
  mintRequest,
} from '../../publish/exchange-messages.ts';
import { json } from '../admin/operation.ts';
import { failureOf, problemResponse } from '../problems.ts';
import { type App, type Context, callerOf, header, readText, rootUrlOf } from '../request.ts';
import type { Services } from '../services.ts';

const MAX_BODY_SIZE = 32 * KIB;
const UPLOAD_PATHS = ['legacy/', 'legacy', 'upload/', 'upload'];
/** Where older versions of PyPI's publishing action mint. */
const GITHUB_MINT_PATH = '_/oidc/github/mint-token';

export function addTrustedPublishingRoutes(
  app: App,
  { trustedPublishing, log }: Pick<Services, 'trustedPublishing' | 'log'>,
): void {
  const route = (
    method: string,
    path: string,
    answer: (c: Context) => object | Promise<object>,
    status = 200,
  ): void => {
    app.on(method, `/${path}`, async (c) => {
      try {
        const headers = { 'content-type': mediaTypeFor(header(c, 'accept')) };
        return json(await answer(c), status, headers);
      } catch (error) {
        // PEP 807 asks for RFC 9457, and PyPI's publishing action reads `errors` in any failure.
        const failure = failureOf(error, log);
        const errors = [{ code: errorCodeOf(error), description: failure.detail }];
        return problemResponse(c, failure, { message: 'Token request failed', errors });
      }
    });
  };

  route('GET', '.well-known/pytp', (c): z.infer<typeof discoveryAnswer> => {
    trustedPublishing.checkEnabled();
    const root = rootUrlOf(c);
    checkUploadPath(c.req.query('discover'), new URL(root).pathname);
    return {
      'audience-endpoint': root + AUDIENCE_PATH,
      'token-mint-endpoint': root + MINT_PATH,
      features: [...FEATURES],
      'default-features': [...FEATURES],
    };
  });
  route('GET', AUDIENCE_PATH, (c) => ({
    audience: trustedPublishing.audience(c.req.query('issuer')),
  }));
  for (const path of [MINT_PATH, GITHUB_MINT_PATH]) {
    route('POST', path, async (c): Promise<z.infer<typeof mintAnswer>> => {
      const request = await readMessage(c, mintRequest);
      const { token, expires } = await trustedPublishing.mint(
        request.token.trim(),
        callerOf(c).address(),
      );
      return { success: true, token, expires: Math.floor(expires / SECOND) };
    });
  }
  const burn = async (c: Context): Promise<object> => {
    await trustedPublishing.burn((await readMessage(c, burnRequest)).token.trim());
    return { message: 'Accepted' };
  };
  route('POST', BURN_PATH, burn, 202);
}

function checkUploadPath(asked: string | undefined, rootPath: string): void {
  if (asked === undefined || UPLOAD_PATHS.some((path) => rootPath + path === asked)) return;
  throw new Problem('missing', `that path takes no uploads: they go to ${rootPath}legacy/`);
}

/** Clients from before the PEP accept anything, or plain JSON. */
function mediaTypeFor(accept: string | undefined): string {
  const ranges = parseAccept(accept?.trim().toLowerCase() || EXCHANGE_TYPE);
  const accepts = (...types: string[]): boolean =>
    ranges.some(({ type, q }) => q > 0 && types.includes(type));
  if (accepts(EXCHANGE_TYPE)) return EXCHANGE_TYPE;
  if (accepts('application/json', 'application/*', '*/*')) return 'application/json';
  throw new Problem('not-acceptable', `this route answers with ${EXCHANGE_TYPE}`);
}

/** Whatever its `Content-Type`, as on PyPI. The message never quotes the body, which is secret. */
async function readMessage<T>(c: Context, schema: z.ZodType<T>): Promise<T> {
  const { data, error } = schema.safeParse(tryParseJson(await readText(c, MAX_BODY_SIZE)));
  if (!error) return data;
  const features = error.issues.find(({ path }) => path[0] === 'features');
  throw new ExchangeRefusal(
    'invalid-payload',
    features ? `features: ${features.message}` : 'the body must be JSON, as in {"token": "..."}',
  );
}

function errorCodeOf(error: unknown): string {
  if (error instanceof ExchangeRefusal) return error.code;
  return isProblem(error) ? error.kind : 'internal-error';
}
