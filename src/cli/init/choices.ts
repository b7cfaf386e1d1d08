// What `wheelgate init` lets one choose. A flag and a typed answer are read in the same way, and are
// checked with the configuration's own schemas, so that what is written always loads.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import type { z } from 'zod';
import { configSchema, PYPI } from '../../config/schema.ts';
import { duration, httpUrl } from '../../lib/input/schemas.ts';
import { Problem } from '../../lib/problem.ts';
import { isNamePattern } from '../../packaging/name.ts';
import { USAGE_DETAILS, type UsageDetail } from '../../usage/downloaders.ts';

/** OSV's export of every record about PyPI, malware included. */
const OSV_FEED = 'https://osv-vulnerabilities.storage.googleapis.com/PyPI/all.zip';
const NONE = /^(?:none|no|off|false)?$/i;

/** Paths are absolute. */
export interface Choices {
  readonly upstream: string;
  readonly sidecar: boolean;
  readonly cooldown: string | undefined;
  readonly inspect: boolean;
  readonly advisories: string | undefined;
  readonly private: readonly string[];
  readonly privateIndex: string | undefined;
  readonly contact: string | undefined;
  readonly showWithheld: boolean;
  readonly usage: UsageDetail;
  readonly listen: string;
  readonly publicUrl: string | undefined;
  readonly dataDir: string | undefined;
}

export const RECOMMENDED: Choices = {
  upstream: PYPI.url,
  sidecar: false,
  cooldown: '3d',
  inspect: false,
  advisories: OSV_FEED,
  private: [],
  privateIndex: undefined,
  contact: undefined,
  showWithheld: false,
  usage: 'aggregate',
  listen: '127.0.0.1:8708',
  publicUrl: undefined,
  dataDir: undefined,
};

const { shape } = configSchema;

const READERS: { readonly [Key in keyof Choices]: (text: string) => Choices[Key] } = {
  upstream: checkedBy(httpUrl),
  sidecar: readYesOrNo,
  cooldown: unlessNone((text) => (text === '0' ? undefined : checkedBy(duration)(text))),
  inspect: readYesOrNo,
  advisories: unlessNone((text) =>
    /^[a-z][a-z\d+.-]+:/i.test(text) ? checkedBy(httpUrl)(text) : readExistingPath(text),
  ),
  private: (text) => unlessNone(readPatterns)(text) ?? [],
  privateIndex: unlessNone(checkedBy(httpUrl)),
  contact: unlessNone(checkedBy(shape.contact)),
  showWithheld: readYesOrNo,
  usage: (text) =>
    USAGE_DETAILS.find((detail) => detail === text.toLowerCase()) ??
    refuse('expected off, aggregate or identified'),
  listen: checkedBy(shape.listen),
  publicUrl: unlessNone(checkedBy(shape.publicUrl)),
  dataDir: (text) => (text ? readPath(text) : undefined),
};

export const CHOICE_KEYS = Object.keys(READERS) as (keyof Choices)[];

/** Throws an `invalid` problem that says what was expected. */
export function withChoice(choices: Choices, key: keyof Choices, text: string): Choices {
  // Such characters come from an arrow key or a bad paste, and cannot be seen in the file.
  const cleaned = text.replaceAll('\t', ' ').trim();
  if (/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\ufeff\ufffe\uffff]/u.test(cleaned)) {
    refuse('expected one line, without control characters');
  }
  return { ...choices, [key]: READERS[key](cleaned) };
}

/** Keeps the text as it was typed, which reads better than the value that it stands for. */
function checkedBy(schema: z.ZodType): (text: string) => string {
  return (text) => {
    const [issue] = schema.safeParse(text).error?.issues ?? [];
    return issue ? refuse(issue.message) : text;
  };
}

function unlessNone<T>(read: (text: string) => T): (text: string) => T | undefined {
  return (text) => (NONE.test(text) ? undefined : read(text));
}

function readYesOrNo(text: string): boolean {
  if (/^(?:y|yes|true)$/i.test(text)) return true;
  return /^(?:n|no|false)$/i.test(text) ? false : refuse('expected yes or no');
}

function readPatterns(text: string): string[] {
  const patterns = text.split(/[\s,]+/).flatMap((word) => word.replace(/^["']|["']$/g, '') || []);
  for (const pattern of patterns) {
    if (!isNamePattern(pattern)) refuse(`"${pattern}" is not a name or a pattern such as acme-*`);
    if (/^\*+$/.test(pattern)) refuse('* would make every name private, and lift the cooldown');
  }
  return [...new Set(patterns)];
}

function readPath(text: string): string {
  return resolve(text.replace(/^~(?=\/|$)/, homedir));
}

function readExistingPath(text: string): string {
  const path = readPath(text);
  return existsSync(path) ? path : refuse(`${path} does not exist, and is not a URL`);
}

function refuse(message: string): never {
  throw new Problem('invalid', message);
}
