// Reads a large HTML page in short steps. Nearly all of such a page is links of one plain form,
// which a regular expression reads many times faster than a tokenizer does.
//
// Each run of plain links is replaced by a marker, and the tokenizer reads the little that is left.
// A marker that it does not report as a link was inside something else, such as a comment. The page
// is then left to `parsePage`.
import { randomUUID } from 'node:crypto';
import type { Token } from 'parse5';
import { KIB } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { DistFile, ProjectPage } from './model.ts';
import { MAX_BASE_IN_STEPS, MAX_FILES_IN_STEPS, type Steps, tidied } from './parse.ts';
import { baseOf, hasRelease, htmlPageOf, readAnchor } from './parse-html.ts';
import { type Anchor, scanHtml } from './scan-html.ts';
import { encodingOf, isJson } from './sniff.ts';

/** The most that the tokenizer is given, since it reads that in one step. */
const MAX_REST = 96 * KIB;
/** A link is read in one step too. */
const MAX_LINK = 96 * KIB;
/** The only attribute of a marker. No page has it. */
const MARK = randomUUID();
const MARKER = Buffer.from(`<a ${MARK}></a>`);

const ENTITIES: Readonly<Record<string, string>> = {
  '&gt;': '>',
  '&lt;': '<',
  '&amp;': '&',
  '&quot;': '"',
  '&#34;': '"',
  '&#39;': "'",
  '&#x27;': "'",
};
const ENTITY = new RegExp(Object.keys(ENTITIES).join('|'), 'g');
const SPACE = '[\\t\\n\\r ]';
/** Printable ASCII, less `"`, `&` and `<`. Without `<`, no attempt to match reads past a tag. */
const TEXT = "[ !#-%'-;=-~]*";
const ATTRIBUTE = `${SPACE}+[a-z-]+="${TEXT}(?:(?:${ENTITY.source})${TEXT}){0,64}"`;
/** Captures the attributes. */
const PLAIN_LINK = new RegExp(
  `<a((?:${ATTRIBUTE}){1,32})${SPACE}*>[^<]*</a>${SPACE}*(?:<br ?/?>${SPACE}*)?`,
  'g',
);

interface Parts {
  /** For each marker, the attributes of its links as they are written. */
  readonly runs: string[][];
  readonly rest: string;
}

export function* parseHtmlInSteps(
  bytes: Buffer,
  name: ProjectName,
  pageUrl: string,
): Steps<ProjectPage> {
  const parts = encodingOf(bytes) === 'utf-8' ? yield* takeOutPlainLinks(bytes) : undefined;
  if (!parts || isJson(parts.rest)) return undefined;
  const scanned = scanHtml(parts.rest);
  if (scanned.anchors.filter(isMarker).length !== parts.runs.length) return undefined;
  const base = baseOf(scanned, pageUrl);
  if (base.length > MAX_BASE_IN_STEPS) return undefined;

  const files: DistFile[] = [];
  const add = (attributes: Anchor['attributes']): void => {
    const file = readAnchor(attributes, base);
    if (file) files.push(file);
  };
  let runsRead = 0;
  for (const anchor of scanned.anchors) {
    if (!isMarker(anchor)) {
      add(anchor.attributes);
      continue;
    }
    for (const link of parts.runs[runsRead++] ?? []) {
      add(attributesIn(link));
      yield link.length;
    }
  }
  // What a page without a release means depends on its text, which was not kept.
  return hasRelease(files) ? tidied(htmlPageOf(scanned, files, name, base)) : undefined;
}

function* takeOutPlainLinks(bytes: Buffer): Steps<Parts> {
  const text = bytes.toString('latin1');
  const runs: string[][] = [];
  const rest: Buffer[] = [];
  let restSize = 0;
  let end = 0;
  let count = 0;
  for (const { 0: link, 1: attributes = '', index } of text.matchAll(PLAIN_LINK)) {
    if (++count > MAX_FILES_IN_STEPS || link.length > MAX_LINK) return undefined;
    if (index > end || runs.length === 0) {
      restSize += index - end + MARKER.length;
      if (restSize > MAX_REST) return undefined;
      rest.push(bytes.subarray(end, index), MARKER);
      runs.push([]);
    }
    // A part of `text` would keep all of it in memory, for as long as anything had a file's name.
    const start = index + '<a'.length;
    runs.at(-1)?.push(bytes.toString('latin1', start, start + attributes.length));
    end = index + link.length;
    yield link.length;
  }
  if (restSize + bytes.length - end > MAX_REST) return undefined;
  return { runs, rest: new TextDecoder().decode(Buffer.concat([...rest, bytes.subarray(end)])) };
}

function isMarker({ attributes }: Anchor): boolean {
  return attributes.length === 1 && attributes[0]?.name === MARK;
}

function attributesIn(link: string): Token.Attribute[] {
  const attributes: Token.Attribute[] = [];
  for (let at = 0; at < link.length; ) {
    const equals = link.indexOf('=', at);
    const close = link.indexOf('"', equals + '="'.length);
    const value = link.slice(equals + '="'.length, close);
    attributes.push({
      name: link.slice(at, equals).trimStart(),
      value: value.includes('&')
        ? value.replace(ENTITY, (entity) => ENTITIES[entity] ?? '')
        : value,
    });
    at = close + 1;
  }
  return attributes;
}
