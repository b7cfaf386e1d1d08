import { isPrerelease, parseVersion, sortVersions, versionKey } from '../packaging/version.ts';
import type { Verdict } from './decision.ts';

interface JudgedFile {
  readonly version?: string | null;
  readonly verdict: Verdict['verdict'];
  readonly advisories?: readonly { readonly class: string }[];
}

/**
 * The served version with the fewest releases between it and `wanted`; on a tie, the newer. Never
 * one that is reported as malware, which an `allow` or a lenient policy may serve.
 */
export function nearestServed(wanted: string, all: readonly JudgedFile[]): string | undefined {
  const malware = new Set(all.filter(isMalware).map(({ version }) => version));
  const files = all.filter(({ version }) => !malware.has(version));
  const isFinal = (text: string): boolean => {
    const parsed = parseVersion(text);
    return parsed !== undefined && !isPrerelease(parsed);
  };
  const served = new Set(
    files.filter(({ verdict }) => verdict === 'served').map(({ version }) => version),
  );
  const others = files
    .flatMap(({ version }) => version ?? [])
    .filter((version) => versionKey(version) !== versionKey(wanted));
  const finals = others.filter(isFinal);
  // A pre-release is suggested only when no final release is served.
  const candidates = finals.some((version) => served.has(version)) ? finals : others;
  const order = sortVersions(new Set([...candidates, wanted]));
  const at = order.indexOf(wanted);
  for (let distance = 1; distance < order.length; distance++) {
    const found = [order[at + distance], order[at - distance]].find(
      (version) => version !== undefined && served.has(version),
    );
    if (found) return found;
  }
  return undefined;
}

function isMalware({ advisories = [] }: JudgedFile): boolean {
  return advisories.some((advisory) => advisory.class === 'malware');
}
