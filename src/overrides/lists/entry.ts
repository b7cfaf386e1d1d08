// Reads one project with its versions: a requirement, `name@version`, `name version`, a purl, a
// filename, or the address of a page on PyPI.
import { isDistribution, projectsOfFilename, versionOfFilename } from '../../packaging/filename.ts';
import { type ProjectName, parseProjectName } from '../../packaging/name.ts';
import { parsePurl } from '../../packaging/purl.ts';
import { specifierFor } from '../../packaging/specifier.ts';
import { isOtherEcosystem, isPypi, requirePypi } from './ecosystems.ts';
import { attempt, quoted, unreadable } from './text.ts';
import { isUnstated, type Reading, readVersions } from './versions.ts';
import { checkNotCleared } from './words.ts';

export interface Entry {
  readonly project: ProjectName;
  /** Specifiers, or `*`. Empty where the text says nothing of versions. */
  readonly versions: readonly string[];
  readonly reason?: string;
  /** What was assumed or passed over, for the operator to check. */
  readonly note?: string;
  /** The same about its table's columns, which need be said only once. */
  readonly columnNotes?: readonly string[];
}

const NAME_AND_REST = /^([\w.-]+)(?: ?\[(?:[a-z][\w ,.-]*)?\])?(.*)$/is;
const NAME_DASH_VERSION = /^(.+?)-(v?\d+\.\d.*)$/;
/** Its qualifiers end at a delimiter, or they would swallow the next cell. */
const PURL_AND_REST = /^(pkg:[^\s?#]+[^\s,;|]*)(.*)$/is;
const PYPI_PAGE =
  /^https?:\/\/pypi\.org\/(?:project|simple)\/([^/?#\s]+)\/?([^/?#\s]*)\/?(?:#\S*)?$/i;
const REMARK = / (?:\(([a-z][^()]*)\)|- ([a-z].*))$/i;
/** A remark with any of these may change which versions are meant. */
const ABOUT_VERSIONS =
  /\d\.\d|^(?:and|or|to|through|latest|present|current)\b|\b(?:all|any|every|later|earlier|newer|older|higher|lower|above|below|before|after|prior|since|up|onwards?|not|safe|clean|fixed|patched|unaffected)\b/i;

/** `text` has no markup. Throws if it cannot be read. */
export function readEntry(text: string, reading: Reading): Entry {
  const [matched = '', inBrackets, afterDash] = REMARK.exec(text) ?? [];
  const remark = inBrackets ?? afterDash;
  if (remark === undefined || ABOUT_VERSIONS.test(remark)) return readTarget(text, reading);
  if (reading === 'wide') checkNotCleared(remark);
  if (isOtherEcosystem(remark)) requirePypi(remark);
  const entry = readTarget(text.slice(0, -matched.length), reading);
  if (isPypi(remark)) return entry;
  // Without a version, "Warning - read this first" would be an entry.
  if (entry.versions.length === 0) throw unreadable('put a # before a remark');
  return { ...entry, note: `passed over ${quoted(remark)}` };
}

function readTarget(text: string, reading: Reading): Entry {
  const [, purl, afterPurl = ''] = PURL_AND_REST.exec(text) ?? [];
  if (purl) return readPurl(purl, afterPurl, reading);
  const [, pageName, pageVersion = ''] = PYPI_PAGE.exec(text) ?? [];
  if (pageName) return entryOf(pageName, pageVersion, reading);
  if (text.includes('://')) throw unreadable('give a name and a version, and not a URL');
  if (/^@[\w.-]+\//.test(text)) requirePypi('npm');
  if (isDistribution(text) && !/[\s,;]/.test(text)) return readFilename(text, reading);

  const [, ecosystem = '', qualified = ''] = /^([\w.]+)[:/] ?(?!v\d)([a-z@].*)$/is.exec(text) ?? [];
  const isEcosystem = isPypi(ecosystem) || isOtherEcosystem(ecosystem);
  // `pip: all` is about the project pip.
  if (isEcosystem && !attempt(() => readVersions(qualified, reading))) {
    requirePypi(ecosystem);
    return readTarget(qualified, reading);
  }
  return readNameAndVersions(text, reading);
}

function readNameAndVersions(text: string, reading: Reading): Entry {
  const [, name, rest = ''] = NAME_AND_REST.exec(text) ?? [];
  if (!name) throw unreadable('it does not start with the name of a project');
  if (rest === '') return readName(name, reading);
  if (/^:(?: ?\d+)?$/.test(rest)) {
    throw unreadable('it looks like a heading or a total: put a # before it, or use ==');
  }
  if (!/^[\s@:,;|(<>=!~[]/.test(rest)) throw unreadable('that is not a valid project name');
  if (/^ ?@$/.test(rest)) throw unreadable('what follows the @ is not a version');
  if (NAME_DASH_VERSION.test(name) && !/^ ?[@<>=!~]/.test(rest)) {
    throw unreadable(`${quoted(name)} has a version in it: put a space after the project's name`);
  }
  return entryOf(name, rest.replace(/^ ?(?:[@:,;|]|- )? ?/, ''), reading);
}

/** `demo-1.0` is a valid name, but a block of that name would leave `demo` served. */
function readName(text: string, reading: Reading): Entry {
  const [, name, version] = NAME_DASH_VERSION.exec(text) ?? [];
  if (!name || !version) return entryOf(text, '', reading);
  const note = `took ${quoted(text)} for a name and a version`;
  return { ...entryOf(name, version, reading), note };
}

function readPurl(text: string, rest: string, reading: Reading): Entry {
  const purl = parsePurl(text.replace(/[,;]$/, ''));
  if (!purl) throw unreadable('that is not a valid purl');
  requirePypi(purl.type);
  return entryOf(purl.name, `${purl.version ?? ''}${rest}`.trim(), reading);
}

function readFilename(filename: string, reading: Reading): Entry {
  const [project] = projectsOfFilename(filename);
  const version = project && versionOfFilename(filename, project);
  if (!project || !version) throw unreadable('the filename has no project and version');
  if (reading === 'narrow') throw unreadable('give a name and a version, and not a file');
  const note = `took ${quoted(filename)} for every file of its version`;
  return { project, versions: [specifierFor(version)], note };
}

function entryOf(name: string, versions: string, reading: Reading): Entry {
  if (/^v?\d+(?:\.\d.*)?$/i.test(name)) throw unreadable('it has a version, and no project');
  const project = parseProjectName(name);
  if (!project) throw unreadable(`${quoted(name)} is not a valid project name`);
  return { project, versions: isUnstated(versions) ? [] : readVersions(versions, reading) };
}
