// Has Node compile the comparison before a download waits for it.
import { type Zippable, zipSync } from 'fflate';
import { type Archive, type Comparison, compareArchives } from './compare-archives.ts';
import { LIMITS, OutOfTime } from './limits.ts';
import { sampleFunction, sampleModule } from './warm-up-sample.ts';

const MODULES = 24;
/** The others have only plain functions. */
const VARIED_MODULES = 6;
const FUNCTIONS = 30;

let rounds = 0;

/** Compares two small generated wheels. It stops once another thread counts an inspection. */
export function warmUp(inspections: Int32Array): Promise<Comparison> {
  const first = MODULES * (rounds++ % 10);
  const pair = { file: wheelOf(2, first), predecessor: wheelOf(1, first) };
  return compareArchives(pair, LIMITS, () => {
    if (Atomics.load(inspections, 0) > 0) throw new OutOfTime('an inspection has begun');
  });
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
