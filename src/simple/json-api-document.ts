// Reads a response of PyPI's JSON API, for the details that the Simple API lacks.
import { Problem } from '../lib/problem.ts';
import type { Json } from './model.ts';
import { hasSignedUrl } from './signed-urls.ts';
import { fits, isRecord } from './values.ts';

export type JsonObject = { [key: string]: Json };

export interface JsonApiDocument {
  readonly info: JsonObject;
  /** By filename, from `releases` and `urls`. */
  readonly files: ReadonlyMap<string, JsonObject>;
  readonly vulnerabilities: readonly JsonObject[];
  /** The other top-level keys, such as `ownership`. */
  readonly rest: JsonObject;
}

/** Undefined for any other content, such as the HTML that some sources return for every path. */
export function readJsonApiDocument(bytes: Uint8Array): JsonApiDocument | undefined {
  const text = new TextDecoder().decode(bytes);
  if (!/^\s*\{/.test(text)) return undefined;
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch {
    throw new Problem('bad-upstream', 'its JSON API sent malformed JSON');
  }
  if (!isObject(body) || !isObject(body.info) || !fits(body)) return undefined;

  const { info, releases, urls, vulnerabilities, ...others } = body;
  const entries = [...Object.values(isObject(releases) ? releases : {}), urls].flatMap(objectsIn);
  return {
    info,
    files: new Map(
      entries.flatMap((entry) =>
        typeof entry.filename === 'string' ? [[entry.filename, withoutSignedUrls(entry)]] : [],
      ),
    ),
    vulnerabilities: objectsIn(vulnerabilities),
    rest: withoutSignedUrls(
      Object.fromEntries(Object.entries(others).filter(([key]) => !key.startsWith('_'))),
    ),
  };
}

function withoutSignedUrls(object: JsonObject): JsonObject {
  if (!Object.values(object).some(hasSignedUrl)) return object;
  return Object.fromEntries(Object.entries(object).filter(([, value]) => !hasSignedUrl(value)));
}

// The value comes from JSON.parse, so its members need no check.
function isObject(value: unknown): value is JsonObject {
  return isRecord(value);
}

function objectsIn(value: Json | undefined): JsonObject[] {
  return Array.isArray(value) ? value.filter(isObject) : [];
}
