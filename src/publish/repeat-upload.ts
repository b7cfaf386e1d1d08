// What may follow a published file under the same name: the same bytes, which change nothing, or a
// list of wheel variants that adds to the published one (PEP 825).
import { isVariantsJson } from '../packaging/filename.ts';
import type { Artifact } from './hosted-project.ts';

/** What is known of an upload so far. It is judged again as more becomes known. */
export interface Upload {
  readonly filename: string;
  readonly size?: number;
  readonly sha256?: string;
  readonly variants?: readonly string[];
}

/** On a file in a publishing session. `wheelgate publish` reads it, and sends no bytes. */
export const ALREADY_PUBLISHED = 'is already published, with the same bytes';

export function uploadOf({ filename, file, variants }: Artifact): Upload {
  return { filename, size: file.size, sha256: file.sha256, variants };
}

/** False once the upload is known to be neither a repeat of `published` nor an addition to it. */
export function mayFollow(published: Artifact, upload: Upload): boolean {
  const { size = published.file.size, sha256 = published.file.sha256, variants } = upload;
  if (size === published.file.size && sha256 === published.file.sha256) return true;
  if (!isVariantsJson(upload.filename)) return false;
  const earlier = published.variants ?? [];
  return (
    variants === undefined ||
    (variants.length > earlier.length && earlier.every((one) => variants.includes(one)))
  );
}
