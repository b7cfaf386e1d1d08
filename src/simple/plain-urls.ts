// Resolves a page's links without parsing each of them. Nearly all are a start that they share,
// such as `https://files.example/` or `../../`, and then a path with nothing to escape or resolve.

/** The start is captured. No segment after it is empty, or begins with a dot. */
const PLAIN_LINK =
  /^(https?:\/\/[a-z0-9.-]+(?::\d+)?\/|\/|(?:\.\.\/)*)[\w+~-][\w.+~-]*(?:\/[\w+~-][\w.+~-]*)*$/;
/** A longer link is not worth remembering. */
const MAX_LENGTH = 1024;
const MAX_STARTS = 16;

/** Where each start leads from `latestBase`. Empty if that is not an http(s) URL. */
const resolvedStarts = new Map<string, string>();
let latestBase = '';

/** What `URL` makes of a plain link, if that is an http(s) URL. Undefined for any other link. */
export function resolvePlainLink(link: string, base: string): string | undefined {
  const start = link.length > MAX_LENGTH ? undefined : PLAIN_LINK.exec(link)?.[1];
  if (start === undefined) return undefined;
  const resolved = resolveStart(start, base);
  if (resolved === '') return undefined;
  return resolved === start ? link : resolved + link.slice(start.length);
}

function resolveStart(start: string, base: string): string {
  if (base !== latestBase || resolvedStarts.size > MAX_STARTS) resolvedStarts.clear();
  latestBase = base;
  let resolved = resolvedStarts.get(start);
  if (resolved === undefined) {
    resolved = URL.parse(`${start}x`, base)?.href.match(/^(https?:.*)x$/)?.[1] ?? '';
    resolvedStarts.set(start, resolved);
  }
  return resolved;
}
