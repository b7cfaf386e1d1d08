// The machine that an install is for, as far as `--python`, `--platform` and this host tell.
import { memoise } from '../lib/memoise.ts';
import type { MarkerEnvironment } from '../packaging/marker.ts';
import { appliesIn, type Requirement } from '../packaging/requirement.ts';
import { candidateOf, parseSpecifier } from '../packaging/specifier.ts';
import { filesFor, parseTargets, type Targets } from '../packaging/targets.ts';
import type { ExplainedFile } from '../policy/explain.ts';

/** Without `--python`, whatever applies to one of these counts. */
const USUAL_PYTHONS = ['3.9', '3.10', '3.11', '3.12', '3.13', '3.14', '3.15'];
/** Stands for the latest patch release, where none is given. */
const LATEST_PATCH = 99;

const HOST_SYSTEMS: Readonly<Record<string, string>> = {
  linux: 'linux',
  darwin: 'macos',
  win32: 'windows',
};
const LINUX = { os_name: 'posix', sys_platform: 'linux', platform_system: 'Linux' };
const SYSTEMS: Readonly<Record<string, MarkerEnvironment>> = {
  macos: { os_name: 'posix', sys_platform: 'darwin', platform_system: 'Darwin' },
  windows: { os_name: 'nt', sys_platform: 'win32', platform_system: 'Windows' },
};
/** Python's `platform.machine()`, where it is not our name for the CPU. */
const CPU_NAMES: Readonly<Record<string, string>> = {
  'linux arm64': 'aarch64',
  'linux x86': 'i686',
  'win32 x86_64': 'AMD64',
  'win32 arm64': 'ARM64',
};

export interface Machine {
  canUse(file: Pick<ExplainedFile, 'filename' | 'requires-python'>): boolean;
  /** In doubt, a requirement applies. */
  needs(requirement: Requirement, extras: readonly string[]): boolean;
  /** Each Python on each platform is an environment. Numbers those in which there is no doubt. */
  surelyNeedsIn(requirement: Requirement, extras: readonly string[]): number[];
}

export function machineOf(options: { python?: string; platform?: string }): Machine {
  const pythons = options.python?.split(',').map((one) => one.trim()) ?? USUAL_PYTHONS;
  const platform = options.platform ?? hostPlatform();
  const targets = parseTargets(options.python ? pythons : [], platform ? [platform] : []);
  const fullVersions = pythons.map((one) => (/\..*\./.test(one) ? one : `${one}.${LATEST_PATCH}`));
  const systems = targets.platforms.length > 0 ? targets.platforms.map(environmentOf) : [{}];
  const environments = systems.flatMap((system) =>
    fullVersions.map((version) => ({ ...system, ...cpython(version) })),
  );
  const supportsPython = memoise((text: string | undefined) => {
    const specifier = text === undefined ? undefined : parseSpecifier(text);
    return !specifier || fullVersions.some((version) => specifier(candidateOf(version)));
  });
  return {
    canUse: (file) =>
      supportsPython(file['requires-python']) && filesFor([file], targets).length > 0,
    needs: (requirement, extras) =>
      environments.some((environment) => appliesIn(requirement, environment, extras) !== false),
    surelyNeedsIn: (requirement, extras) =>
      environments.flatMap((one, index) => (appliesIn(requirement, one, extras) ? index : [])),
  };
}

function hostPlatform(): string | undefined {
  const system = HOST_SYSTEMS[process.platform];
  return system && ['x64', 'arm64'].includes(process.arch) ? `${system}-${process.arch}` : system;
}

function environmentOf({ system, cpu }: Targets['platforms'][number]): MarkerEnvironment {
  const environment = SYSTEMS[system] ?? LINUX;
  return {
    ...environment,
    platform_machine: CPU_NAMES[`${environment.sys_platform} ${cpu}`] ?? cpu,
  };
}

function cpython(version: string): MarkerEnvironment {
  return {
    python_version: version.split('.', 2).join('.'),
    python_full_version: version,
    implementation_name: 'cpython',
    implementation_version: version,
    platform_python_implementation: 'CPython',
  };
}
