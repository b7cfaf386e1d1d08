// What a `User-Agent` tells of the choices that its installer will make. Pure.
import { hash } from 'node:crypto';
import { tryParseJson } from '../lib/json.ts';
import type { MarkerEnvironment } from '../packaging/marker.ts';
import type { Format } from '../simple/model.ts';
import { isRecord } from '../simple/values.ts';
import { type Client, parseUserAgent } from '../usage/user-agent.ts';
import { type Interpreter, type WheelRank, wheelRankFor } from './tag-order.ts';

export interface Installer {
  /** The same for the clients that would make the same choices. */
  readonly id: string;
  /** It lacks what the client does not say. */
  readonly environment: MarkerEnvironment;
  /** Undefined unless it resolves for one platform, which it names. */
  readonly rank: WheelRank | undefined;
  /** It is likely to download what it resolves. */
  readonly wantsWheels: boolean;
  /** It asks for all that it knows of at once, so it waits for our CPU more than for round trips. */
  readonly isParallel: boolean;
  /** The formats of page in which it overlooks `.metadata`, and reads the wheel instead. */
  readonly ignoresMetadataIn: readonly Format[];
}

/** They install nothing. A sidecar prefetches for its own clients, whose platforms it knows. */
const NOT_INSTALLERS = /^(?:wheelgate|browser|bandersnatch|devpi|nexus|artifactory)$/i;
/** These resolve for every platform, and download no wheel. */
const UV_LOCKS = /^(?:lock|export|tree|audit)$/;
const SYSTEMS: Readonly<Record<string, MarkerEnvironment>> = {
  Linux: { os_name: 'posix', sys_platform: 'linux' },
  Darwin: { os_name: 'posix', sys_platform: 'darwin' },
  Windows: { os_name: 'nt', sys_platform: 'win32' },
};
/** Every supported Alpine has it. */
const CURRENT_MUSL = [1, 2] as const;

/** Undefined for a client for which nothing is prefetched. */
export function installerOf(userAgent: string | undefined): Installer | undefined {
  const client = parseUserAgent(userAgent);
  const { name = '', version } = client.installer ?? {};
  if (NOT_INSTALLERS.test(name)) return undefined;
  const installs = name === 'pip' || (name === 'uv' && !UV_LOCKS.test(subcommandIn(userAgent)));
  const interpreter = installs ? interpreterOf(client) : undefined;
  const choices = {
    environment: environmentOf(client),
    wantsWheels: installs,
    isParallel: name === 'uv',
    ignoresMetadataIn: name === 'pip' ? formatsWithoutMetadata(version) : [],
  };
  return {
    ...choices,
    id: hash('sha256', JSON.stringify([choices, interpreter]), 'base64url'),
    rank: interpreter && wheelRankFor(interpreter),
  };
}

function subcommandIn(userAgent = ''): string {
  const payload = tryParseJson(userAgent.slice(Math.max(0, userAgent.indexOf('{'))));
  const words = isRecord(payload) && isRecord(payload.installer) && payload.installer.subcommand;
  return Array.isArray(words) && typeof words[0] === 'string' ? words[0] : '';
}

/** pip reads `.metadata` from 22.3, but the JSON key that we send (PEP 714) only from 23.2. */
function formatsWithoutMetadata(version: string | undefined): Format[] {
  const [year, release] = numbersIn(version) ?? [Infinity, 0];
  const isBefore = (y: number, r: number): boolean => year < y || (year === y && release < r);
  if (isBefore(22, 3)) return ['json', 'html'];
  return isBefore(23, 2) ? ['json'] : [];
}

function environmentOf({ python, implementation, system, cpu }: Client): MarkerEnvironment {
  const series = numbersIn(python)?.join('.');
  const name = implementation?.name;
  return {
    ...(system?.name && Object.hasOwn(SYSTEMS, system.name) && SYSTEMS[system.name]),
    platform_system: system?.name,
    platform_machine: cpu,
    python_version: series,
    python_full_version: series && python !== series ? python : undefined,
    platform_python_implementation: name,
    implementation_name: name?.toLowerCase(),
    implementation_version: implementation?.version,
  };
}

function interpreterOf(client: Client): Interpreter | undefined {
  const [major, minor = 0] = numbersIn(client.python) ?? [];
  const platform = platformOf(client);
  const { cpu, implementation } = client;
  const isKnown = implementation?.name === 'CPython' && major === 3 && platform && cpu;
  return isKnown ? { minor, cpu, ...platform } : undefined;
}

function platformOf(client: Client): Pick<Interpreter, 'system' | 'version'> | undefined {
  const { system, distro, libc } = client;
  if (system?.name === 'Windows') return { system: 'windows', version: [0, 0] };
  if (system?.name === 'Darwin') {
    const version = numbersIn(distro?.version);
    return version && { system: 'macos', version };
  }
  if (system?.name !== 'Linux') return undefined;
  const version = numbersIn(libc?.version);
  if (libc?.name === 'glibc') return version && { system: 'manylinux', version };
  // pip reports no libc but glibc.
  const isMusl = libc?.name === 'musl' || /alpine/i.test(distro?.name ?? '');
  return isMusl ? { system: 'musllinux', version: version ?? CURRENT_MUSL } : undefined;
}

/** Two digits each, since lists of tags are as long as these are large. */
function numbersIn(version: string | undefined): [major: number, minor: number] | undefined {
  const [, major, minor] = /^(\d\d?)\.(\d\d?)(?!\d)/.exec(version ?? '') ?? [];
  return major === undefined ? undefined : [Number(major), Number(minor)];
}
