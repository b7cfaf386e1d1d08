// SPDX 3, as JSON-LD in the flat form that its specification requires.
import { z } from 'zod';
import { validate } from '../../../lib/input/validate.ts';
import { isRecord } from '../../../simple/values.ts';
import type { LockEntry } from '../lock.ts';
import { type Component, entriesOf, hashOf, kindOf, listOf, optionalText } from './component.ts';
import { roleOf } from './spdx2.ts';

const spdxPackage = z.object({
  spdxId: optionalText,
  name: optionalText,
  software_packageVersion: optionalText,
  software_packageUrl: optionalText,
  software_downloadLocation: optionalText,
  software_primaryPurpose: optionalText,
  externalIdentifier: listOf(
    z.object({ externalIdentifierType: optionalText, identifier: optionalText }),
  ),
  verifiedUsing: listOf(
    z.object({ type: optionalText, algorithm: optionalText, hashValue: optionalText }),
  ),
});

/** Undefined for JSON of another kind, and for a graph in which no package can be found. */
export function readSpdx3(
  document: Record<string, unknown>,
  path: string,
): LockEntry[] | undefined {
  const { '@context': context, '@graph': graph } = document;
  const isSpdx = [context]
    .flat()
    .some((url) => typeof url === 'string' && url.includes('spdx.org/rdf/3'));
  if (!isSpdx || !Array.isArray(graph)) return undefined;
  const ofType = (type: string): Record<string, unknown>[] =>
    graph.filter(isRecord).filter((element) => (element.type ?? element['@type']) === type);
  const sboms = ofType('software_Sbom');
  const described = new Set(
    (sboms.length > 0 ? sboms : ofType('SpdxDocument')).flatMap((one) => one.rootElement ?? []),
  );
  const components = ofType('software_Package').map((element): Component => {
    const one = validate(spdxPackage, element, `a package in ${path}`);
    const identifiers = one.externalIdentifier
      .filter(({ externalIdentifierType }) => externalIdentifierType === 'packageUrl')
      .map(({ identifier }) => identifier);
    const hashes = one.verifiedUsing
      .filter(({ type }) => type !== 'PackageVerificationCode')
      .flatMap(({ algorithm, hashValue }) => hashOf(algorithm, hashValue));
    return {
      name: one.name,
      version: one.software_packageVersion,
      purls: [one.software_packageUrl, ...identifiers].filter((purl) => purl !== undefined),
      role: roleOf(one.spdxId, described),
      kind: kindOf(one.software_primaryPurpose, one.software_downloadLocation),
      distributions: [{ location: one.software_downloadLocation, hashes }],
    };
  });
  return components.length > 0 ? entriesOf(components, path) : undefined;
}
