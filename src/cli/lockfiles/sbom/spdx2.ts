// SPDX 2, as JSON or YAML, and as tag-value text.
import { z } from 'zod';
import { validate } from '../../../lib/input/validate.ts';
import { Problem } from '../../../lib/problem.ts';
import type { LockEntry } from '../lock.ts';
import { type Component, entriesOf, hashOf, kindOf, listOf, optionalText } from './component.ts';

const spdxPackage = z.object({
  SPDXID: optionalText,
  name: optionalText,
  versionInfo: optionalText,
  packageFileName: optionalText,
  downloadLocation: optionalText,
  primaryPackagePurpose: optionalText,
  checksums: listOf(z.object({ algorithm: optionalText, checksumValue: optionalText })),
  externalRefs: listOf(z.object({ referenceType: optionalText, referenceLocator: optionalText })),
});
const spdxDocument = z.object({
  spdxVersion: z.string().regex(/^\s*SPDX-2\./, 'only SPDX-2.x can be read in this form'),
  documentDescribes: listOf(z.string()),
  packages: listOf(spdxPackage),
  relationships: listOf(
    z.object({
      spdxElementId: optionalText,
      relationshipType: optionalText,
      relatedSpdxElement: optionalText,
    }),
  ),
});

/** A package's tags that have one value, and their keys in JSON. */
const PACKAGE_KEYS = new Map([
  ['SPDXID', 'SPDXID'],
  ['PackageName', 'name'],
  ['PackageVersion', 'versionInfo'],
  ['PackageFileName', 'packageFileName'],
  ['PackageDownloadLocation', 'downloadLocation'],
  ['PrimaryPackagePurpose', 'primaryPackagePurpose'],
]);

type Tag = readonly [name: string, value: string];

export function readSpdx2(document: unknown, path: string): LockEntry[] {
  const { documentDescribes, packages, relationships } = validate(spdxDocument, document, path);
  const described = new Set<string | undefined>(documentDescribes);
  for (const { spdxElementId, relationshipType, relatedSpdxElement } of relationships) {
    if (relationshipType === 'DESCRIBES') described.add(relatedSpdxElement);
    if (relationshipType === 'DESCRIBED_BY') described.add(spdxElementId);
  }
  const components = packages.map(
    (one): Component => ({
      name: one.name,
      version: one.versionInfo,
      purls: one.externalRefs.flatMap(({ referenceType, referenceLocator }) =>
        /purl$/i.test(referenceType ?? '') || referenceLocator?.startsWith('pkg:')
          ? (referenceLocator ?? [])
          : [],
      ),
      role: roleOf(one.SPDXID, described),
      kind: kindOf(one.primaryPackagePurpose, one.downloadLocation),
      distributions: [
        {
          location: one.packageFileName ?? one.downloadLocation,
          hashes: one.checksums.flatMap((sum) => hashOf(sum.algorithm, sum.checksumValue)),
        },
      ],
    }),
  );
  return entriesOf(components, path);
}

/** Some generators say that the document describes every package, and then none is the subject. */
export function roleOf(id: string | undefined, described: ReadonlySet<unknown>): Component['role'] {
  return id !== undefined && described.size === 1 && described.has(id) ? 'subject' : 'dependency';
}

export function readSpdxTagValue(text: string, path: string): LockEntry[] {
  const tags = tagsOf(text, path);
  const packages: Tag[][] = [];
  let open: Tag[] | undefined;
  for (const tag of tags) {
    if (tag[0] === 'PackageName') {
      open = [];
      packages.push(open);
    }
    // Files and snippets follow their package, and have an `SPDXID` of their own.
    if (tag[0] === 'FileName' || tag[0] === 'SnippetSPDXID') open = undefined;
    open?.push(tag);
  }
  const relationships = wordsOf(tags, 'Relationship').map(([from, type, to]) => ({
    spdxElementId: from,
    relationshipType: type,
    relatedSpdxElement: to,
  }));
  const spdxVersion = wordsOf(tags, 'SPDXVersion')[0]?.[0];
  return readSpdx2({ spdxVersion, packages: packages.map(jsonFormOf), relationships }, path);
}

function jsonFormOf(tags: readonly Tag[]): object {
  const single = tags.filter(([name]) => PACKAGE_KEYS.has(name));
  return {
    ...Object.fromEntries(single.map(([name, value]) => [PACKAGE_KEYS.get(name), value])),
    checksums: wordsOf(tags, 'PackageChecksum', /[\s:]+/).map(([algorithm, checksumValue]) => ({
      algorithm,
      checksumValue,
    })),
    externalRefs: wordsOf(tags, 'ExternalRef').map(([, referenceType, referenceLocator]) => ({
      referenceType,
      referenceLocator,
    })),
  };
}

function wordsOf(tags: readonly Tag[], wanted: string, separator = /\s+/): string[][] {
  return tags.filter(([name]) => name === wanted).map(([, value]) => value.split(separator));
}

/** Skips what is between `<text>` and `</text>`, since a licence or a comment can quote tags. */
function tagsOf(text: string, path: string): Tag[] {
  const tags: Tag[] = [];
  let isInText = false;
  for (const line of text.split('\n')) {
    const [start = '', name] = isInText ? [] : (/^\s*(\w+)\s*:/.exec(line) ?? []);
    const value = line.slice(start.length).trim();
    if (name) tags.push([name, value]);
    if (name && value.startsWith('<text>')) isInText = true;
    if (line.includes('</text>')) isInText = false;
  }
  if (isInText) throw new Problem('invalid', `${path} is not valid SPDX: a <text> is never closed`);
  return tags;
}
