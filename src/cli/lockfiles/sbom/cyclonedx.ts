// CycloneDX, as JSON and as XML.
import { z } from 'zod';
import { validate } from '../../../lib/input/validate.ts';
import type { LockEntry } from '../lock.ts';
import { type Component, entriesOf, hashOf, kindOf, listOf, optionalText } from './component.ts';
import { elementsAt, type XmlElement } from './xml.ts';

const hashes = listOf(z.object({ alg: optionalText, content: optionalText })).transform((list) =>
  list.flatMap(({ alg, content }) => hashOf(alg, content)),
);
const component = z.object({
  type: optionalText,
  'bom-ref': optionalText,
  name: optionalText,
  version: optionalText,
  purl: optionalText,
  hashes,
  externalReferences: listOf(z.object({ type: optionalText, url: optionalText, hashes })),
  properties: listOf(z.object({ name: optionalText, value: z.unknown().optional() })),
  components: listOf(z.unknown()),
});
const bom = z.object({
  metadata: z.object({ component: z.unknown().optional() }).nullish(),
  components: listOf(z.unknown()),
});

const MEMBER_PROPERTIES = /^uv:(?:workspace:path|package:is_project_root)$/;
const PYTHON_PROPERTIES = /^(?:uv|cdx:(?:python|poetry|pipenv)):/;

export function readCycloneDx(document: unknown, path: string): LockEntry[] {
  const { metadata, components } = validate(bom, document, path);
  return readTree(metadata?.component, components, (node) => node, path);
}

/** Undefined for XML of another kind. */
export function readCycloneDxXml(root: XmlElement, path: string): LockEntry[] | undefined {
  const isCycloneDx = [...root.attributes].some(
    ([key, value]) => key.startsWith('xmlns') && value.includes('cyclonedx.org/schema/bom/'),
  );
  if (root.name !== 'bom' || !isCycloneDx) return undefined;
  const [subject] = elementsAt(root, 'metadata', 'component');
  const components = elementsAt(root, 'components', 'component');
  return readTree(subject, components, (node) => jsonFormOf(node as XmlElement), path);
}

/** Reads nested components from a queue, so that no depth overflows the stack. */
function readTree(
  subject: unknown,
  components: readonly unknown[],
  toJson: (node: unknown) => unknown,
  path: string,
): LockEntry[] {
  const queue = subject ? [subject, ...components] : [...components];
  const found: Component[] = [];
  for (const node of queue) {
    const read = validate(component, toJson(node), `a component in ${path}`);
    found.push(componentOf(read, node === subject));
    for (const nested of read.components) queue.push(nested);
  }
  return entriesOf(found, path);
}

function componentOf(read: z.infer<typeof component>, isSubject: boolean): Component {
  const { name, version, properties } = read;
  const reference = read['bom-ref'];
  const purl = read.purl ?? (reference?.startsWith('pkg:') ? reference : undefined);
  const has = (pattern: RegExp): boolean => properties.some((one) => pattern.test(one.name ?? ''));
  const isPython = has(PYTHON_PROPERTIES) || properties.some(({ value }) => value === 'python');
  const kind = kindOf(read.type);
  const role = has(MEMBER_PROPERTIES) ? 'member' : 'dependency';
  const references = read.externalReferences
    .filter((one) => /^(?:source-)?distribution$/i.test(one.type ?? ''))
    .map(({ url, hashes }) => ({ location: url, hashes }));
  return {
    name,
    version,
    purls: purl ? [purl] : [],
    role: isSubject ? 'subject' : role,
    kind: isPython ? 'python' : kind,
    distributions: [{ hashes: read.hashes }, ...references],
  };
}

/** A `<component>` in the shape that JSON gives it. Nested ones stay elements. */
function jsonFormOf(element: XmlElement): z.input<typeof component> {
  const textOf = (parent: XmlElement, name: string): string | undefined =>
    elementsAt(parent, name)[0]?.text;
  const hashesIn = (parent: XmlElement): object[] =>
    elementsAt(parent, 'hashes', 'hash').map(({ attributes, text }) => ({
      alg: attributes.get('alg'),
      content: text,
    }));
  return {
    type: element.attributes.get('type'),
    'bom-ref': element.attributes.get('bom-ref'),
    name: textOf(element, 'name'),
    version: textOf(element, 'version'),
    purl: textOf(element, 'purl'),
    hashes: hashesIn(element),
    externalReferences: elementsAt(element, 'externalReferences', 'reference').map((one) => ({
      type: one.attributes.get('type'),
      url: textOf(one, 'url'),
      hashes: hashesIn(one),
    })),
    properties: elementsAt(element, 'properties', 'property').map(({ attributes, text }) => ({
      name: attributes.get('name'),
      value: text,
    })),
    components: elementsAt(element, 'components', 'component'),
  };
}
