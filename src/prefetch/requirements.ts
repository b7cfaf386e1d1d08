// A release's dependencies, read at a cost that does not grow with its metadata. Pure.
import { parseCoreMetadata } from '../packaging/core-metadata.ts';
import type { MarkerEnvironment } from '../packaging/marker.ts';
import { appliesIn, parseRequirement, type Requirement } from '../packaging/requirement.ts';
import { MAX_DEPENDENCIES, MAX_METADATA_READ, MAX_REQUIREMENT_LINES } from './limits.ts';

/** A real one is far shorter, and markers are costly to parse. */
const MAX_LINE_LENGTH = 500;

/** Its `Requires-Dist` lines. `metadata` may be only the first `MAX_METADATA_READ` bytes. */
export function requirementLinesIn(metadata: Buffer): string[] {
  const start = metadata.subarray(0, MAX_METADATA_READ);
  // Half of a line could name another project.
  const whole = start.length < MAX_METADATA_READ ? start.length : start.lastIndexOf('\n') + 1;
  const blankLine = start.indexOf('\n\n');
  const lines = parseCoreMetadata(start.subarray(0, blankLine < 0 ? whole : blankLine))
    .all('requires-dist')
    .slice(0, MAX_REQUIREMENT_LINES)
    .filter((line) => line.length <= MAX_LINE_LENGTH);
  // Copies, since a slice of a string keeps all of it in memory.
  return lines.map((line) => Buffer.from(line).toString());
}

/** The requirements that certainly apply, and that an index is asked for. */
export function dependenciesAmong(
  lines: readonly string[],
  environment: MarkerEnvironment,
  extras: readonly string[],
): Requirement[] {
  const dependencies: Requirement[] = [];
  for (const line of lines) {
    const requirement = parseRequirement(line);
    if (!requirement || requirement.url || !appliesIn(requirement, environment, extras)) continue;
    if (dependencies.push(requirement) === MAX_DEPENDENCIES) break;
  }
  return dependencies;
}
