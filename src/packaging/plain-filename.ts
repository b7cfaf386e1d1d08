// Recognises the filenames that can be read in one way only, without allocating. Nearly every file
// of a large page has one. `filename.ts` reads all others, and would read these alike.
import type { ProjectName } from './name.ts';

const DASH = '-'.charCodeAt(0);
const UNDERSCORE = '_'.charCodeAt(0);
const DOT = '.'.charCodeAt(0);
const LOWER_A = 'a'.charCodeAt(0);
const TO_UPPER = 'A'.charCodeAt(0) - LOWER_A;

const VERSION_START = /-v?\d/iy;
const WHEEL_VERSION_START = /-\d/y;
/** Only a version, of which no part could be a platform. */
const SDIST_END = /-\d[\d.]*(?:(?:a|b|rc|post|dev)[\d.]+)*\.(?:tar\.gz|zip)$/y;

/** Whether it is a wheel or an sdist, in which a version follows the project's name. */
export function isPlainFileOf(filename: string, project: ProjectName): boolean {
  for (let at = 0; at < project.length; at++) {
    const wanted = project.charCodeAt(at);
    const isSame =
      wanted === DASH ? joinsWords(filename, at) : spells(filename.charCodeAt(at), wanted);
    if (!isSame) return false;
  }
  return matchesAt(
    filename.endsWith('.whl') ? WHEEL_VERSION_START : SDIST_END,
    filename,
    project.length,
  );
}

/** After a dash, nothing may look like a version, or a shorter name could end there. */
function joinsWords(filename: string, at: number): boolean {
  const code = filename.charCodeAt(at);
  return code === DASH
    ? !matchesAt(VERSION_START, filename, at)
    : code === UNDERSCORE || code === DOT;
}

function spells(code: number, wanted: number): boolean {
  return code === wanted || (wanted >= LOWER_A && code === wanted + TO_UPPER);
}

function matchesAt(pattern: RegExp, text: string, at: number): boolean {
  pattern.lastIndex = at;
  return pattern.test(text);
}
