// Reads `User-Agent` headers: product tokens such as `pip/24.0`, then an optional JSON payload.

import { tryParseJson } from '../lib/json.ts';
import { fits, isRecord } from '../simple/values.ts';

const MAX_HEADER_LENGTH = 8192;
const MAX_VALUE_LENGTH = 64;
const MAX_USER_DATA_LENGTH = 200;

export interface Named {
  readonly name?: string;
  readonly version?: string;
}

/** What a client reports about itself. Every field is optional, and none is verified. */
export interface Client {
  readonly installer?: Named;
  readonly python?: string;
  readonly implementation?: Named;
  readonly system?: { readonly name?: string; readonly release?: string };
  readonly distro?: Named;
  readonly cpu?: string;
  readonly libc?: Named;
  readonly tls?: Named;
  readonly setuptools?: string;
  readonly rustc?: string;
  /** The name of the CI system, or `'true'` or `'false'` from a client that sends a boolean. */
  readonly ci?: string;
  readonly userData?: string;
}

type Entries = Record<string, unknown>;

/** Product token -> the installer's name in reports. */
const RENAMED = new Map([
  ['devpi-server', 'devpi'],
  ['devpi-client', 'devpi'],
  ['pep381client-proxy', 'pep381client'],
  ['python-requests', 'requests'],
]);
const IMPLEMENTATION =
  /\b(CPython|PyPy|Jython|IronPython|GraalVM|GraalPy)\/(\S+)(?: ([\w-]+)\/(\S+))?/;
const SYSTEM_FETCHER = /^(?:fetch libfetch|MacPorts|NetBSD-ftp|OpenBSD ftp|slapt-get)\b/;

/** Reads any `User-Agent` header. What cannot be read is left out; this never throws. */
export function parseUserAgent(header: string | undefined): Client {
  if (!header || header.length > MAX_HEADER_LENGTH) return {};
  const brace = header.indexOf('{');
  if (brace < 0) return readProducts(header.trim());
  const fromProducts = readProducts(header.slice(0, brace).trim());
  const payload = readJson(header.slice(brace));
  return payload ? readPayload(payload, fromProducts) : fromProducts;
}

/**
 * Reads both pip's payload and the form proposed as a standard. They share no key but `ci` and
 * `user_data`, so the marker that tells them apart (a `(PEP NNN)` suffix, or a `v` or `linehaul`
 * key) is not needed.
 */
function readPayload(payload: Entries, fromProducts: Client): Client {
  const environment = section(payload.python_environment);
  const versions = section(payload.versions);
  const system = section(payload.system);
  const distro = section(payload.distro);
  const libc = section(distro.libc);
  const [tlsName, tlsVersion] = text(payload.openssl_version)?.split(' ') ?? [];
  const installer = named(payload.installer);
  return {
    installer: installer?.name ? installer : fromProducts.installer,
    python:
      text(payload.python) ??
      text(environment.python_full_version) ??
      text(environment.python_version) ??
      fromProducts.python,
    implementation:
      named(payload.implementation) ??
      named({
        name: environment.platform_python_implementation ?? environment.implementation_name,
        version: environment.implementation_version,
      }),
    system: systemOf(
      system.name ?? environment.platform_system ?? systemOfPlatform(environment.sys_platform),
      system.release ?? environment.platform_release,
    ),
    distro: named(distro),
    cpu: text(payload.cpu) ?? text(environment.platform_machine),
    libc: named(versions.libc) ?? named({ name: libc.lib, version: libc.version }),
    tls: named(versions.tls) ?? named({ name: tlsName, version: tlsVersion }),
    setuptools: text(payload.setuptools_version) ?? named(versions.setuptools)?.version,
    rustc: text(payload.rustc_version) ?? named(versions.rustc)?.version,
    ci: typeof payload.ci === 'boolean' ? String(payload.ci) : text(payload.ci),
    userData: userDataOf(payload.user_data),
  };
}

function readProducts(products: string): Client {
  if (/^Mozilla\//.test(products)) return { installer: { name: 'Browser' } };
  if (SYSTEM_FETCHER.test(products)) return { installer: { name: 'OS' } };
  const urllib = /\bPython-urllib\/(\S+)/.exec(products);
  const rest = products.replace(/\bPython-urllib\/\S+/, '').trim();
  // Bazel alone has spaces in its version.
  const [, product, version] =
    /^(Bazel)\/(?:release )?(.+)/.exec(rest) ?? /^([A-Za-z][\w.-]*)\/([^\s(]+)/.exec(rest) ?? [];
  // Only very old versions of requests named a platform, and PyPI's statistics ignore it too.
  const platform = product === 'python-requests' ? null : IMPLEMENTATION.exec(rest);
  const [, implementation, release, system, kernel] = platform ?? [];
  const macOS = /^Homebrew\/.*(?:macOS|Mac OS X) ([\d.]+)/.exec(rest)?.[1];
  return {
    installer: named({ name: RENAMED.get(product ?? '') ?? product, version }),
    // Any other implementation's version is not the language's.
    python: text(urllib?.[1] ?? (implementation === 'CPython' ? release : undefined)),
    implementation: named({ name: implementation, version: release }),
    system: system === 'Unknown' ? undefined : systemOf(system, kernel),
    distro: macOS ? { name: 'OS X', version: text(macOS) } : undefined,
  };
}

function readJson(json: string): Entries | undefined {
  const value = tryParseJson(json.slice(0, json.lastIndexOf('}') + 1));
  return isRecord(value) ? value : undefined;
}

function section(value: unknown): Entries {
  return isRecord(value) ? value : {};
}

/** A string from a client, shortened and without control characters. */
function text(value: unknown, limit = MAX_VALUE_LENGTH): string | undefined {
  if (typeof value !== 'string') return undefined;
  return (
    value
      .slice(0, limit)
      .replace(/\p{Cc}/gu, ' ')
      .toWellFormed()
      .trim() || undefined
  );
}

function named(value: unknown): Named | undefined {
  const [name, version] = [text(section(value).name), text(section(value).version)];
  return name || version ? { name, version } : undefined;
}

function systemOf(name: unknown, release: unknown): Client['system'] {
  return text(name) ? { name: text(name), release: text(release) } : undefined;
}

function systemOfPlatform(platform: unknown): unknown {
  return (
    new Map<unknown, string>([
      ['linux', 'Linux'],
      ['darwin', 'Darwin'],
      ['win32', 'Windows'],
    ]).get(platform) ?? platform
  );
}

function userDataOf(value: unknown): string | undefined {
  if (value === undefined || value === null || !fits(value)) return undefined;
  return text(typeof value === 'string' ? value : JSON.stringify(value), MAX_USER_DATA_LENGTH);
}
