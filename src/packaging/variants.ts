// Reads `<name>-<version>-variants.json`, a release's list of wheel variants (PEP 825).
import { hash } from 'node:crypto';
import { z } from 'zod';
import { Problem } from '../lib/problem.ts';
import { MIB } from '../lib/units.ts';

export const MAX_VARIANTS_SIZE = MIB;
const MAX_VARIANTS = 1000;

/** Label -> namespace -> feature -> values. */
const document = z.object({
  variants: z.record(z.string(), z.record(z.string(), z.record(z.string(), z.array(z.string())))),
});

/** A digest of each variant's label and properties. Throws an `invalid` problem. */
export function variantDigests(bytes: Uint8Array): string[] {
  const variants = Object.entries(parse(bytes).variants);
  if (variants.length > MAX_VARIANTS) {
    throw new Problem('invalid', `it has over ${MAX_VARIANTS} variants`);
  }
  return variants.map(([label, namespaces]) => {
    const properties = Object.entries(namespaces).flatMap(([namespace, features]) =>
      Object.entries(features).flatMap(([feature, values]) =>
        values.map((value) => `${namespace} :: ${feature} :: ${value}`),
      ),
    );
    return hash('sha256', JSON.stringify([label, properties.sort()]), 'base64url');
  });
}

function parse(bytes: Uint8Array): z.infer<typeof document> {
  try {
    return document.parse(JSON.parse(new TextDecoder().decode(bytes)));
  } catch {
    throw new Problem('invalid', 'not JSON with a "variants" object, as PEP 825 defines it');
  }
}
