// The pins of a project's first page. A cold install makes tens of thousands, and reads none of
// them, so they go from the page straight into the record's text. `hash-pins.ts` has the rules.
import type { DistFile, ProjectPage } from '../simple/model.ts';
import {
  firstPin,
  type PageEvidence,
  type ProjectPins,
  recentUploadReader,
  withPage,
} from './hash-pins.ts';

/** Text is made in parts of this many files, so that its pieces are garbage while still young. */
const FILES_IN_A_PART = 256;
/** Text that JSON writes as it is. */
const PLAIN = /^[ !#-[\]-~]*$/;

/** What `withPage` makes of a page without earlier pins, in which no file is known to be new. */
export class FirstPins implements ProjectPins {
  readonly since: number;
  readonly recordsSince: number;
  readonly page: ProjectPage;
  #files: ProjectPins['files'] | undefined;

  /** Whether a page with this evidence can have such pins. */
  static suit({ wasMissing, appeared }: PageEvidence): boolean {
    return !wasMissing && !appeared;
  }

  constructor(page: ProjectPage, now: number) {
    this.since = now;
    this.recordsSince = now;
    this.page = page;
  }

  get files(): ProjectPins['files'] {
    this.#files ??= withPage(undefined, this.page, { mutable: false }, this.since).files;
    return this.#files;
  }

  /** These pins only repeat their page, so its listing is the same without them. */
  withoutFiles(): ProjectPins {
    return { since: this.since, recordsSince: this.recordsSince, files: new Map() };
  }

  /** The text of `encodePins`. */
  encode(): string {
    const { files } = this.page;
    const recentUploadOf = recentUploadReader(this.since);
    const parts = [`{"since":${this.since},"recordsSince":${this.since},"files":[`];
    for (let start = 0; start < files.length; start += FILES_IN_A_PART) {
      const entries = files
        .slice(start, start + FILES_IN_A_PART)
        .map((file) => encodeEntry(file, recentUploadOf(file)));
      parts.push(start > 0 ? ',' : '', entries.join(','));
    }
    return [...parts, ']}'].join('');
  }
}

// A digest needs no escaping, since the parsers accept only hex.
function encodeEntry(file: DistFile, uploaded: number | undefined): string {
  const pin = firstPin(file, undefined, uploaded);
  if (!pin.sha256 || !PLAIN.test(file.filename)) return JSON.stringify([file.filename, pin]);
  const metadata = pin.metadata === undefined ? '' : `,"metadata":"${pin.metadata}"`;
  const upload = uploaded === undefined ? '' : `,"uploaded":${uploaded}`;
  return `["${file.filename}",{"sha256":"${pin.sha256}"${metadata}${upload}}]`;
}
