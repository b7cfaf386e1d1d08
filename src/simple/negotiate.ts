// Content negotiation: chooses a page's media type and encoding from the request's headers.
import { parseAccept } from 'hono/utils/accept';
import type { Format } from './model.ts';

export interface MediaType {
  readonly format: Format;
  readonly contentType: string;
  /** Short and unique, for ETags. */
  readonly tag: string;
  /** The names under which a client may ask for it. */
  readonly names: readonly string[];
}

export type Encoding = 'identity' | 'gzip' | 'br' | 'zstd';

const SIMPLE = 'application/vnd.pypi.simple';

/** In order of preference, for when a client rates several equally. */
export const MEDIA_TYPES: readonly MediaType[] = [
  { format: 'html', tag: 't', contentType: 'text/html; charset=utf-8', names: ['text/html'] },
  {
    format: 'html',
    tag: 'h',
    contentType: `${SIMPLE}.v1+html`,
    names: [`${SIMPLE}.v1+html`, `${SIMPLE}.latest+html`],
  },
  {
    format: 'json',
    tag: 'j',
    contentType: `${SIMPLE}.v1+json`,
    names: [`${SIMPLE}.v1+json`, `${SIMPLE}.latest+json`],
  },
];

/** How much a client wants something, and how specific the range was that matched it. */
interface Preference {
  readonly q: number;
  readonly specificity: number;
}

/** The specificity of a media type named in full. `text/*` has 1, and the full wildcard 0. */
const EXACT = 2;

type Ranges = readonly { type: string; q: number }[];

/** The media type for an `Accept` header, or undefined when it admits none (RFC 9110, 12.5.1). */
export function negotiateMediaType(accept: string | undefined): MediaType | undefined {
  const ranges = parseAccept(accept?.trim().toLowerCase() || '*/*');
  const rated = MEDIA_TYPES.map((type) => {
    const family = `${type.contentType.split('/')[0]}/*`;
    return { type, ...preferenceFor(ranges, [['*/*'], [family], type.names]) };
  });
  // The two HTML types are aliases, so refusing one also stops a wildcard from matching the other.
  const refused = rated.filter(({ q, specificity }) => q === 0 && specificity === EXACT);
  return rated
    .filter(({ q }) => q > 0)
    .filter(
      ({ type, specificity }) =>
        specificity === EXACT || !refused.some((other) => other.type.format === type.format),
    )
    .sort((a, b) => b.q - a.q || b.specificity - a.specificity)[0]?.type;
}

/** The media type for `?format=`: one content type (PEP 691), or just `json` or `html`. */
export function mediaTypeNamed(parameter: string): MediaType | undefined {
  // An unescaped `+` in a query arrives as a space.
  const name = parameter.toLowerCase().replaceAll(' ', '+');
  return MEDIA_TYPES.find((type) => type.names.includes(name) || type.format === name);
}

/** The `offered` encoding that the client rates highest. The earlier one wins a tie. */
export function negotiateEncoding(
  acceptEncoding: string | undefined,
  offered: readonly Encoding[],
): Encoding {
  const ranges = parseAccept(acceptEncoding?.toLowerCase() ?? '');
  // `*` counts for gzip only, since a client that sends it may not decode the newer encodings.
  const rate = (encoding: Encoding): number =>
    preferenceFor(ranges, encoding === 'gzip' ? [['*'], ['gzip', 'x-gzip']] : [[encoding]]).q;
  const [best = 'identity'] = [...offered, 'identity' as const]
    .filter((encoding) => rate(encoding) > 0)
    .sort((a, b) => rate(b) - rate(a));
  return best;
}

// The most specific range that matches decides. `tiers` lists them least specific first.
function preferenceFor(ranges: Ranges, tiers: readonly (readonly string[])[]): Preference {
  for (let specificity = tiers.length - 1; specificity >= 0; specificity--) {
    const matching = ranges.filter((range) => tiers[specificity]?.includes(range.type));
    if (matching.length > 0) return { q: Math.max(...matching.map(({ q }) => q)), specificity };
  }
  return { q: 0, specificity: -1 };
}
