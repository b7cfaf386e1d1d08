// The `foreign-code` signal for whole files: native executables, and large scripts.
import { posix } from 'node:path';
import { formatSize, KIB, MIB } from '../../lib/units.ts';
import { type Change, quietly } from './change.ts';
import { type Contents, type PackedFile, SOURCE } from './contents.ts';
import { executableFormat, isObfuscated, scriptLanguage } from './formats.ts';

const LARGE_SCRIPT = 100 * KIB;
/** Scripts for a browser come in bundles, and projects that serve pages often gain one. */
const LARGE_BUNDLE = MIB;
const FOR_BROWSER =
  /(?:^|\/)_?(?:static|assets|templates?|themes?|www|web|html|public|frontend|\w*extension)\//i;
const NATIVE_NAME = /\.(?:so(?:\.\d+)*|pyd|dll|dylib|exe)$/i;
const TEXT_NAME =
  /\.(?:py[iw]?|txt|json|md|rst|toml|ya?ml|cfg|ini|csv|xml|html|css|js|png|jpe?g|gif|wav)$/i;

export function findExecutables({ now, before, fresh, report }: Change): void {
  const formatOf = (file: PackedFile): string | undefined =>
    report.attempt(file.member.name, () => shippedFormat(now, file));
  const hadAmong = (files: readonly PackedFile[] = []): boolean =>
    files.some((file) => before && quietly(() => shippedFormat(before, file)));
  // Most projects have an executable under a usual name or none at all, so few heads are read twice.
  const hadUsual = hadAmong(before?.files.filter(({ path }) => NATIVE_NAME.test(path)));
  // Source was compared by its bytes, so what has not changed is not a new executable.
  const isFresh = new Set(fresh);
  const mayBeNew = (file: PackedFile): boolean => isFresh.has(file) || !SOURCE.test(file.path);
  if (!hadUsual && !now.files.filter(mayBeNew).some(formatOf)) return;
  const hadOne = hadUsual || hadAmong(before?.files);
  // A project that has executables may gain more, but not under the name of something else.
  for (const file of hadOne ? fresh.filter(hasTextName) : now.files) {
    const { member, path } = file;
    const format = formatOf(file);
    const earlier = before?.at(path);
    if (!format || (earlier && hadAmong([earlier]))) continue;
    const disguise = hasTextName(file) ? ` under a ${posix.extname(path)} name` : '';
    const had = report.before(hadOne ? 'did not have it' : 'had no native code');
    const summary = `adds ${member.name}, ${format}${disguise}${had}`;
    report.add({ signal: 'foreign-code', summary, member: member.name });
  }
}

export function hasTextName({ path }: PackedFile): boolean {
  return TEXT_NAME.test(path);
}

/** Undefined unless it is an executable that may be installed. */
export function shippedFormat(contents: Contents, file: PackedFile): string | undefined {
  contents.checkTime();
  return contents.isShipped(file) ? executableFormat(file.member.head()) : undefined;
}

interface Script {
  readonly file: PackedFile;
  readonly language: string;
  readonly isObfuscated: boolean;
}

export function findScripts({ now, before, report }: Change): void {
  const scripts = scriptsIn(now, (file, read) => report.attempt(file.member.name, read));
  if (scripts.length === 0) return;
  const earlier = before ? scriptsIn(before, (_, read) => quietly(read)) : [];
  for (const script of scripts) {
    now.checkTime();
    const alike = ({ language }: Script): boolean => language === script.language;
    const peers = earlier.filter(alike);
    if (!standsOut(script, peers, totalSize(scripts.filter(alike)) - totalSize(peers))) continue;
    const { name, size } = script.file.member;
    const what = `${formatSize(size)} of ${script.isObfuscated ? 'obfuscated ' : ''}${script.language}`;
    const summary = `adds ${name}, ${what}${report.before('had nothing like it')}`;
    report.add({ signal: 'foreign-code', summary, member: name });
  }
}

/** Bundles are renamed and rebuilt in every release, so a script is judged by size and place. */
function standsOut(script: Script, peers: readonly Script[], growth: number): boolean {
  if (script.isObfuscated && !peers.some((peer) => peer.isObfuscated)) return true;
  const { path, member } = script.file;
  if (member.size < (FOR_BROWSER.test(path) ? LARGE_BUNDLE : LARGE_SCRIPT)) return false;
  if (peers.every(({ file }) => member.size > 2 * file.member.size)) return true;
  const folder = (file: PackedFile): string =>
    posix.dirname(file.importPath ?? file.path).replace(/\d+/g, '');
  const isNewPlace = peers.every(({ file }) => folder(file) !== folder(script.file));
  return isNewPlace && !FOR_BROWSER.test(path) && growth > member.size / 2;
}

/** From half the size that counts, so that a script which grows past it is not new. */
function scriptsIn(
  contents: Contents,
  attempt: (file: PackedFile, read: () => Buffer) => Buffer | undefined,
): Script[] {
  return contents.files.flatMap((file) => {
    if (file.member.size < LARGE_SCRIPT / 2 || !contents.isShipped(file)) return [];
    contents.checkTime();
    const head = attempt(file, () => file.member.head())?.toString('latin1') ?? '';
    const language = scriptLanguage(file.path, head);
    return language ? [{ file, language, isObfuscated: isObfuscated(head) }] : [];
  });
}

function totalSize(scripts: readonly Script[]): number {
  return scripts.reduce((sum, { file }) => sum + file.member.size, 0);
}
