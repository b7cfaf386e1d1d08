// What a client can make the prefetcher do or keep. docs/prefetch.md lists these.
import { KIB, MIB, MINUTE, SECOND } from '../lib/units.ts';

// For one release.
export const MAX_METADATA_READ = 256 * KIB;
export const MAX_REQUIREMENT_LINES = 500;
export const MAX_DEPENDENCIES = 64;
export const MAX_WHEEL_SIZE = 64 * MIB;
/** It stands for the size of a wheel whose page lists none. */
export const MAX_UNSIZED_WHEEL = 16 * MIB;

// For one install.
export const MAX_AGE = 10 * MINUTE;
export const MAX_DEPTH = 10;
export const MAX_PROJECTS = 300;
export const MAX_MISSING_PROJECTS = 8;
export const MAX_INSTALL_BYTES = 512 * MIB;
/** Of each project: its clauses, and its extras. */
export const MAX_CONSTRAINTS = 16;
/** How many requests are remembered. */
export const MAX_READS = 1000;

// For one process.
export const MAX_INSTALLS = 128;
export const MAX_WAITING = 1000;
export const MAX_WAIT = 30 * SECOND;
export const MAX_RUNNING = 48;
export const MAX_RUNNING_WHEELS = 8;
export const MAX_BYTES_IN_FLIGHT = 128 * MIB;
