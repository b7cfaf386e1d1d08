// Builders, matchers and generators for the tests of policy/, simple/ and packaging/.
import fc from 'fast-check';
import { expect } from 'vitest';
import { versionOfFilename } from '../../src/packaging/filename.ts';
import { decide } from '../../src/policy/decide.ts';
import { compileOverride } from '../../src/policy/override.ts';
import { compileRules } from '../../src/policy/rules.ts';
import { sha256 } from './packages.ts';

export function listedFile(filename: string, rest = {}) {
  const version = versionOfFilename(filename, 'demo');
  return {
    filename,
    url: `https://files.test/${filename}`,
    hashes: { sha256: sha256(filename) },
    source: 'public',
    version,
    existsSince: 0,
    ...rest,
  };
}

/** The project `demo`. Each file is a filename or a `listedFile`. */
export function project(files, rest = {}) {
  const listed = files.map((file) => (typeof file === 'string' ? listedFile(file) : file));
  return {
    name: 'demo',
    sources: ['public'],
    files: listed,
    tracks: [],
    alternateLocations: [],
    fields: {},
    ...rest,
  };
}

/** The rules for these `policy` settings and, if given, those of a view named `v`. */
export function rules(policy, view = undefined) {
  const layer = (settings) => ({ deny: [], only: [], require: {}, ...settings });
  return compileRules(layer(policy), view && { name: 'v', settings: layer(view) });
}

/** The time at which `decision` decides, unless told otherwise. */
export const NOW = Date.UTC(2026, 0, 10);

/** The decision on `project(files, page)`, under these override documents and settings. */
export function decision({
  files = ['demo-1.0.zip', 'demo-2.0rc1.zip', 'demo-2004d.zip'],
  page = {},
  documents = [],
  policy = {},
  view = undefined,
  advisories = [],
  asOf = undefined,
  now = NOW,
}) {
  const override = compileOverride(documents);
  return decide(
    project(files, page),
    { rules: rules(policy, view), override, advisories, asOf },
    now,
  );
}

/** Matches a `Problem` of this kind whose message contains the text or matches the pattern. */
export function problem(kind: string, text: string | RegExp) {
  const message =
    typeof text === 'string' ? expect.stringContaining(text) : expect.stringMatching(text);
  return expect.objectContaining({ kind, message });
}

/** A `RandomAccess` over a buffer, which records the length of each read. */
export function inMemory(bytes: Buffer) {
  const reads: number[] = [];
  return {
    size: bytes.length,
    reads,
    async read(start: number, end: number) {
      reads.push(end - start);
      return bytes.subarray(start, end);
    },
  };
}

const small = fc.nat(3);
const optional = (arbitrary) =>
  fc.oneof({ weight: 3, arbitrary: fc.constant('') }, { weight: 1, arbitrary });
const joined = (...parts) => fc.tuple(...parts).map((values) => values.join(''));

export const release = joined(
  optional(fc.constant('1!')),
  fc.array(small, { minLength: 1, maxLength: 3 }).map((parts) => parts.join('.')),
);

export const publicVersion = joined(
  release,
  optional(joined(fc.constantFrom('a', 'b', 'rc', '.alpha', '-c'), small)),
  optional(joined(fc.constantFrom('.post', '-', 'rev'), small)),
  optional(joined(fc.constantFrom('.dev', 'dev'), small)),
);

export const version = joined(
  publicVersion,
  optional(fc.constantFrom('+cpu', '+1', '+1.a', '+A-1', '+12e45', '+01')),
);
