// An issuer's keys from its `jwksFile`.
import type { IdentitySettings } from '../../config/identity.ts';
import { type Fault, messageOf, Problem } from '../../lib/problem.ts';
import { about, jsonIn, readText } from './key-documents.ts';
import { KeySet, NO_USABLE_KEY } from './key-set.ts';

export function readKeyFile(path: string): Promise<KeySet> {
  return about(path, async () => new KeySet(jsonIn(await readText(path))));
}

/** Refuses a configuration whose `jwksFile` could verify no token. */
export async function checkKeyFiles({ providers }: IdentitySettings): Promise<void> {
  const faults: Fault[] = [];
  for (const [index, { jwksFile }] of providers.entries()) {
    if (!jwksFile) continue;
    const message = await readKeyFile(jwksFile).then(
      ({ keys }) => (keys.length > 0 ? undefined : `${jwksFile}: ${NO_USABLE_KEY}`),
      messageOf,
    );
    if (message) faults.push({ path: `identity.providers[${index}].jwksFile`, message });
  }
  if (faults.length > 0) throw new Problem('invalid', 'the configuration is not valid', { faults });
}
