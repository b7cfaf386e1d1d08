// Has Node compile the comparison before a download waits for it.
import { type Zippable, zipSync } from 'fflate';
import { type Archive, type Comparison, compareArchives } from './compare-archives.ts';
import { sampleFunction, sampleModule } from './warm-up-sample.ts';

const MODULES = 24;
/** The others have only plain functions. A round is short, since a download may wait for its end. */
const VARIED_MODULES = 6;
const FUNCTIONS = 30;

let rounds = 0;

/** Compares two small generated wheels. */
export function warmUp(): Promise<Comparison> {
  const first = MODULES * (rounds++ % 10);
  return compareArchives({ file: wheelOf(2, first), predecessor: wheelOf(1, first) });
}

/** Every other module differs from one version to the next. They are numbered from `first`. */
function wheelOf(version: number, first: number): Archive {
  const members: Zippable = {};
  for (let at = 0; at < MODULES; at++) {
    const change = (at % 2) * version;
    const start = at < VARIED_MODULES ? sampleModule(first + at, first, change) : 'import os\n';
    const functions = Array.from({ length: FUNCTIONS }, (_, index) =>
      sampleFunction(index + 20 * change),
    );
    // Deflating takes longer than comparing, and one member is enough to reach the inflater.
    const level = at === 1 ? 1 : 0;
    members[`sample/m${first + at}.py`] = [Buffer.from(start + functions.join('')), { level }];
  }
  const from = zipSync(members);
  return { filename: `sample-${version}-py3-none-any.whl`, version: `${version}`, from };
}
