// PyPI's JSON API, as far as it says things that the Simple API does not.
import { Problem } from '../lib/problem.ts';
import type { Json } from './model.ts';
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

/** Undefined for anything else, such as the HTML that some indexes answer every path with. */
export function readJsonApiDocument(bytes: Uint8Array): JsonApiDocument | undefined {
  const text = new TextDecoder().decode(bytes);
  if (!/^\s*\{/.test(text)) return undefined;
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch {
    throw new Problem('bad-upstream', 'its JSON API sent malformed JSON');
  }
  if (!isObject(document) || !isObject(document.info) || !fits(document)) return undefined;

  const { info, releases, urls, vulnerabilities, ...others } = document;
  const entries = [...Object.values(isObject(releases) ? releases : {}), urls].flatMap(objectsIn);
  return {
    info,
    files: new Map(
      entries.flatMap((entry) =>
        typeof entry.filename === 'string' ? [[entry.filename, entry]] : [],
      ),
    ),
    vulnerabilities: objectsIn(vulnerabilities),
    rest: Object.fromEntries(Object.entries(others).filter(([key]) => !key.startsWith('_'))),
  };
}

// Whatever came out of JSON.parse is JSON throughout.
function isObject(value: unknown): value is JsonObject {
  return isRecord(value);
}

function objectsIn(value: Json | undefined): JsonObject[] {
  return Array.isArray(value) ? value.filter(isObject) : [];
}
