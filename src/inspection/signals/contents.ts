// One distribution file, opened: its files by where they are installed, and its modules by name.
import { Problem } from '../../lib/problem.ts';
import { formatSize } from '../../lib/units.ts';
import type { Listing, LocalBytes, Member } from '../../packaging/archives/members.ts';
import { listTar } from '../../packaging/archives/tar-listing.ts';
import { listZip, listZipStart } from '../../packaging/archives/zip-listing.ts';
import {
  asideFolder,
  asidePart,
  cleanPath,
  importPath,
  type Kind,
  leavesItsFolder,
  moduleName,
  unversioned,
} from './layout.ts';
import { type Limits, tooMuchSource } from './limits.ts';
import { decodeSource } from './python/decode.ts';
import { type Line, linesOfSource } from './python/statements.ts';

/** The members that are read whole. Of any other, only the size and the head count. */
export const SOURCE = /(?:\.(?:pyw?|pth|start)|(?:^|\/)(?:pyproject\.toml|setup\.cfg))$/i;
const BUILD_SETTINGS = ['pyproject.toml', 'setup.cfg', 'setup.py'];
/** The settings in which build backends are told what to install, each with its value. */
const PACKAGE_LISTS =
  /\b(?:py[-_]modules|packages|package[-_]dir|module-name|python-source|where|name)\s{0,9}=\s{0,9}(?:[[{(][^\]})]{0,2000}|.{0,200})/g;
/** These make setuptools install folders that have no `__init__.py`. */
const FINDS_NAMESPACES = /find_namespace|\bpackages\.find\b|\bfind\s{0,9}=\s{0,9}\{/;
const FINDS_ELSEWHERE =
  /(?:\bwhere\s{0,9}=[\s[]{0,9}|find_namespace_packages\(\s{0,9}(?=['"]))['"]?\w|\bnamespaces\s{0,9}=\s{0,9}false/;
const INCLUDED =
  /\binclude\s{0,9}=\s{0,9}(?:[[(][^\])]{0,2000}|.{0,200}(?:\n[ \t].{0,200}){0,50})/g;
const TOOLING =
  /^(?:tools?|scripts?|ci|bin|tasks|noxfile|utils|misc|extras?|versioneer|(?:hatch|pdm)_build|build)$/i;
const TAR = /\.(?:tar|tar\.gz|tgz)$/i;
const BZIP2_TAR = /\.(?:tar\.bz2|tbz)$/i;
const ZIPS: readonly (readonly [RegExp, Kind])[] = [
  [/\.whl$/i, 'wheel'],
  [/\.egg$/i, 'egg'],
  [/\.zip$/i, 'sdist'],
];

export interface PackedFile {
  readonly member: Member;
  /** The same in every release: without the folders that are named for the version. */
  readonly path: string;
  /** Below a folder on `sys.path`, if it is installed there. */
  readonly importPath: string | undefined;
  /** The dotted name, if it is Python source that can be imported. */
  readonly module: string | undefined;
}

export class Contents {
  readonly kind: Kind;
  readonly version: string;
  readonly files: readonly PackedFile[];
  readonly ambiguities: string[];
  readonly checkTime: () => void;
  readonly #limits: Limits;
  readonly #project: string;
  readonly #byPath = new Map<string, PackedFile>();
  readonly #modules = new Map<string, PackedFile>();
  readonly #packages = new Set<string>();
  readonly #texts = new Map<PackedFile, string>();
  readonly #lines = new Map<PackedFile, Line[]>();
  readonly #asideNames = new Map<PackedFile, string | undefined>();
  #kept = 0;
  #hasPackage: boolean | undefined;
  #namespaces: RegExp | undefined;
  #settingsWords: ReadonlySet<string> | undefined;

  /** Throws if the archive is of an unknown kind, is damaged, or exceeds a limit. */
  static async open(
    archive: { filename: string; version: string; bytes: LocalBytes; isStart?: boolean },
    limits: Limits & { checkTime(): void },
  ): Promise<Contents> {
    const { filename, bytes } = archive;
    const kind = ZIPS.find(([extension]) => extension.test(filename))?.[1];
    const list = archive.isStart ? listZipStart : listZip;
    if (kind) return new Contents(kind, archive, await list(bytes, limits), limits);
    const isBzip2 = BZIP2_TAR.test(filename);
    if (!isBzip2 && !TAR.test(filename)) {
      throw new Problem(
        'invalid',
        'only wheels, eggs, and .tar.gz, .tar.bz2, .tar and .zip sdists are read',
      );
    }
    const keeps = (name: string, size: number): boolean =>
      size <= limits.source && SOURCE.test(cleanPath(name));
    return new Contents('sdist', archive, await listTar(bytes, limits, keeps, isBzip2), limits);
  }

  private constructor(
    kind: Kind,
    { filename, version }: { filename: string; version: string },
    { members, ambiguities }: Listing,
    limits: Limits & { checkTime(): void },
  ) {
    this.kind = kind;
    this.version = version;
    this.ambiguities = [...ambiguities];
    this.checkTime = limits.checkTime;
    this.#limits = limits;
    this.#project = squash(filename.split(/-v?\d/)[0] ?? '');
    const paths = members.map(({ name }) => cleanPath(name));
    const strip = unversioned(kind, paths);
    this.files = members.map((member, index) => {
      const path = strip(paths[index] ?? '');
      const installed = importPath(kind, path);
      return { member, path, importPath: installed, module: moduleName(installed ?? '') };
    });
    for (const file of this.files) this.#index(file);
  }

  at(path: string): PackedFile | undefined {
    return this.#byPath.get(path);
  }

  module(name: string): PackedFile | undefined {
    return this.#modules.get(name);
  }

  /** Whether a module or a folder of modules has this name. */
  provides(name: string): boolean {
    return this.#modules.has(name) || this.#packages.has(name);
  }

  /** Whether a file may be installed. An sdist's top-level tests and documentation are not. */
  isShipped({ path }: PackedFile): boolean {
    if (this.kind !== 'sdist') return true;
    const [top = ''] = path.split('/', 1);
    return squash(top) === this.#project || !asideFolder(`${top}/`);
  }

  /** Whether a file is among tests, examples or documentation, at any depth. */
  isAside({ path }: PackedFile): boolean {
    return asideFolder(this.#withoutOwnName(path)) !== undefined;
  }

  /** The name for which a module is not expected to run when the project is imported, if any. */
  asideName(file: PackedFile): string | undefined {
    if (!this.#asideNames.has(file)) this.#asideNames.set(file, this.#findAsideName(file));
    return this.#asideNames.get(file);
  }

  #findAsideName({ importPath = '', path }: PackedFile): string | undefined {
    const part = asidePart(this.#withoutOwnName(importPath));
    if (part !== undefined || this.kind !== 'sdist' || importPath !== path) return part;
    const [top = ''] = path.replace(/\.pyw?$/i, '').split('/');
    return this.#installs(top) ? undefined : top;
  }

  bytes({ member }: PackedFile): Buffer {
    this.checkTime();
    if (member.size <= this.#limits.source) return member.read();
    throw new Problem('invalid', `it is larger than ${formatSize(this.#limits.source)}`);
  }

  /** Python source, as Python would decode it. */
  text(file: PackedFile): string {
    let text = this.#texts.get(file);
    if (text === undefined) {
      text = decodeSource(this.bytes(file));
      this.#kept += text.length;
      if (this.#kept > this.#limits.kept) throw tooMuchSource(this.#limits.kept);
      this.#texts.set(file, text);
    }
    return text;
  }

  /** Throws `NotPython` if a string or a bracket is left open. */
  lines(file: PackedFile): Line[] {
    const lines = this.#lines.get(file) ?? linesOfSource(this.text(file));
    this.#lines.set(file, lines);
    return lines;
  }

  #index(file: PackedFile): void {
    const { member, path, module } = file;
    if (leavesItsFolder(member.name)) {
      this.ambiguities.push(`has ${member.name}, a path that may lead out of its folder`);
    }
    const twin = this.#byPath.get(path)?.member;
    // Both of a wheel's are inspected, so two spellings of one path hide nothing there.
    const isRival = twin && (this.kind === 'sdist' || twin.name === member.name);
    if (isRival && twin.digest() !== member.digest()) {
      this.ambiguities.push(`has two different members named ${member.name}`);
    }
    const lower = path.toLowerCase();
    if (this.kind === 'sdist' && lower !== path && BUILD_SETTINGS.includes(lower)) {
      this.ambiguities.push(`has ${member.name}, which only some file systems take for ${lower}`);
    }
    this.#byPath.set(path, file);
    if (module !== undefined) this.#indexModule(module, file);
  }

  #indexModule(module: string, file: PackedFile): void {
    // Python prefers a package to a module of the same name.
    if (!this.#modules.get(module)?.path.endsWith('/__init__.py')) this.#modules.set(module, file);
    for (let end = module.indexOf('.'); end > 0; end = module.indexOf('.', end + 1)) {
      this.#packages.add(module.slice(0, end));
    }
  }

  /** A project may be named like a folder of tests. */
  #withoutOwnName(path: string): string {
    return path.replace(/^(?:src\/)?([^/.]+)/, (whole, top: string) =>
      squash(top) === this.#project ? 'own' : whole,
    );
  }

  /** An sdist has its maintainers' scripts beside what it installs, and only a build can tell. */
  #installs(top: string): boolean {
    if (squash(top) === this.#project) return true;
    if (TOOLING.test(top)) return false;
    const isNamespace = this.#packages.has(top) && this.#project.startsWith(squash(top));
    if (isNamespace || this.at(`${top}/__init__.py`) || this.#isNamedInSettings(top)) return true;
    if (this.#packages.has(top) && this.#isFoundAsNamespace(top)) return true;
    this.#hasPackage ??= this.files.some(
      (file) => file.path.endsWith('/__init__.py') && !this.isAside(file),
    );
    return !this.#hasPackage;
  }

  #isNamedInSettings(name: string): boolean {
    this.#settingsWords ??= new Set(wordsIn(this.#settingsText(), PACKAGE_LISTS));
    return this.#settingsWords.has(name);
  }

  #isFoundAsNamespace(name: string): boolean {
    if (!this.#namespaces) {
      const text = this.#settingsText();
      const finds = FINDS_NAMESPACES.test(text) && !FINDS_ELSEWHERE.test(text);
      const prefixes = wordsIn(text, INCLUDED).filter((word) => word !== 'include');
      this.#namespaces = new RegExp(finds ? `^(?:${prefixes.join('|')})` : '^$');
    }
    return this.#namespaces.test(name);
  }

  #settingsText(): string {
    return BUILD_SETTINGS.flatMap((path) => this.at(path) ?? [])
      .filter(({ member }) => member.size <= this.#limits.source)
      .map((file) => this.bytes(file).toString())
      .join('\n');
  }
}

function wordsIn(text: string, lists: RegExp): string[] {
  return (text.match(lists) ?? []).flatMap((list) => list.match(/\w+/g) ?? []);
}

function squash(name: string): string {
  return name.toLowerCase().replace(/[-_.]/g, '');
}
