// Tells which effects of a release its predecessor did not have, and puts them into words.
import type { Signal } from '../../policy/file-facts.ts';
import { type Change, quietly } from './change.ts';
import type { Effect, Place } from './python/runtime.ts';
import { endOfLogicalLine } from './python/scan.ts';
import { type Line, lineAt, MAX_LINES } from './report.ts';

const MAX_MEMBERS = 20;
const MAX_EFFECTS = 8;
/** Two or three numbers, which an IP address is not. */
const VERSION = /(?<!\d|\d\.)\d+(?:\.\d+){1,2}(?!\.?\d)/g;

interface Traits {
  readonly effect: Effect;
  readonly action: Effect['action'];
  /** The statement that makes the call. */
  readonly site: string;
  readonly words: ReadonlySet<string>;
}

/**
 * An effect is known by what it does and the constants that it is given, and not by where it stands
 * or which function it uses, so that moving and rewriting code leave it the same.
 */
export function newEffects(
  change: Change,
  now: readonly Effect[],
  before: readonly Effect[],
): Effect[] {
  const earlier = before.map((effect) => traitsOf(effect, change.before?.version ?? ''));
  const current = now.map((effect) => traitsOf(effect, change.now.version));
  // An earlier call excuses its copies, or else one call whose constants are fewer, or unknown.
  const successors = new Map<string, string>();
  const isExcused = ({ action, site, words }: Traits): boolean => {
    change.now.checkTime();
    const alike = earlier
      .filter((one) => one.action === action && [...words].every((word) => one.words.has(word)))
      .sort((a, b) => a.words.size - b.words.size);
    const match = alike.find((one) => (successors.get(one.site) ?? site) === site);
    const isCopy = words.size > 0 && alike[0]?.words.size === words.size;
    if (match && (!isCopy || match.words.size === words.size)) successors.set(match.site, site);
    return isCopy || match !== undefined;
  };
  const excused = new Set(
    current.toSorted((a, b) => b.words.size - a.words.size).filter(isExcused),
  );
  return current
    .filter((traits) => !excused.has(traits) && !earlier.some((one) => isSameFetch(traits, one)))
    .map(({ effect }) => effect);
}

/**
 * A function that opens "a file or a URL" is given whatever went into a path. If the statements
 * are the same, and there is no URL, one more plain word, such as a variable's name, is not news.
 */
function isSameFetch(now: Traits, before: Traits): boolean {
  if (now.action !== 'network' || before.action !== 'network') return false;
  if (now.effect.trail.length < 2 || before.words.size === 0) return false;
  const words = [...now.words];
  const added = words.filter((word) => !before.words.has(word));
  return (
    words.length - added.length === before.words.size &&
    added.every((word) => /^\w+$/.test(word)) &&
    !words.some((word) => word.includes('://')) &&
    [0, -1].every((at) => textAt(now.effect.trail.at(at)) === textAt(before.effect.trail.at(at)))
  );
}

function textAt(place: Place | undefined): string | undefined {
  return place?.source.text.slice(place.offset, place.offset + 500).split('\n', 1)[0];
}

function traitsOf(effect: Effect, version: string): Traits {
  return { effect, action: effect.action, site: siteOf(effect), words: wordsOf(effect, version) };
}

function siteOf({ trail }: Effect): string {
  const { source, offset } = trail.at(-1) ?? {};
  return `${source?.member}:${offset}`;
}

function wordsOf({ subject }: Effect, version: string): Set<string> {
  const words = subject.words.map((word) => withoutVersions(word, version));
  return new Set([...words.filter(Boolean), ...(subject.origin ? [`<${subject.origin}>`] : [])]);
}

/** Another version of the same thing from the same host is not a new effect. */
function withoutVersions(word: string, own: string): string {
  const host = /^.*?:\/\/[^/]*/.exec(word)?.[0] ?? '';
  const rest = word.slice(host.length);
  const isPlain = /^\d+(?:\.\d+){0,2}$/.test(own) || !own.includes('.');
  return host + (isPlain ? rest : rest.replaceAll(own, '0.0')).replace(VERSION, '0.0');
}

interface Wording {
  readonly signal: Signal;
  /** Such as "on import". */
  readonly when: string;
  /** The predecessor's effects. */
  readonly known: readonly Effect[];
}

/** One finding for each member that starts an effect. */
export function reportEffects(
  { report, fresh, before }: Change,
  effects: readonly Effect[],
  { signal, when, known }: Wording,
): void {
  const changed = new Set(fresh.map(({ member }) => member.name));
  const memberOf = ({ trail }: Effect): string => trail[0]?.source.member ?? '';
  for (const member of [...new Set(effects.map(memberOf))].slice(0, MAX_MEMBERS)) {
    const own = effects.filter((effect) => memberOf(effect) === member).slice(0, MAX_EFFECTS);
    const actions = new Map(
      own.toReversed().map((effect) => [effect.action, describe(effect, member)]),
    );
    const what = [...actions.values()].reverse().join(' and ');
    const places = own
      .flatMap(({ trail }) => trail)
      .filter(({ source }) => source.member === member);
    const lines = new Map(places.map(lineOf).map((line) => [`${line.number} ${line.text}`, line]));
    const isOtherChange = ({ source }: Place): boolean =>
      source.member !== member && changed.has(source.member);
    const isChanged = signal !== 'startup-hook' && changed.has(member);
    const how = isChanged ? `adds code to ${member} that` : `makes ${member} run code that`;
    const hadAlike = known.some(({ action }) => actions.has(action));
    const had = hadAlike ? 'had such calls, but fewer or with other arguments' : 'did not';
    const hadNoBuild = signal === 'build-code' && before?.kind !== 'sdist';
    report.add({
      signal,
      summary: `${how} ${what} ${when}${report.before(hadNoBuild ? 'had no sdist' : had)}`,
      member,
      lines: withCalls(
        [...lines.values()].sort((a, b) => a.number - b.number),
        own,
        isOtherChange,
      ),
    });
  }
}

/** Adds each effect's last call in another member that changed. These always get room. */
function withCalls(
  lines: readonly Line[],
  effects: readonly Effect[],
  isOtherChange: (place: Place) => boolean,
): Line[] {
  const calls = effects
    .flatMap(({ trail }) => trail.findLast(isOtherChange) ?? [])
    .map((place) => ({ ...lineOf(place), member: place.source.member }));
  const distinct = new Map(
    calls.map((line) => [`${line.member} ${line.number} ${line.text}`, line]),
  );
  const shown = [...distinct.values()].slice(0, Math.max(MAX_LINES / 2, MAX_LINES - lines.length));
  return [...lines.slice(0, MAX_LINES - shown.length), ...shown];
}

/** A statement may be long, so this is the line of the call within it. */
function lineOf({ source: { text }, offset, call = '' }: Place): Line {
  const statement = text.slice(
    offset,
    quietly(() => endOfLogicalLine(text, offset)),
  );
  return lineAt(text, offset + Math.max(0, statement.indexOf(call)));
}

function describe({ action, callee, subject, trail }: Effect, member: string): string {
  const last = trail.at(-1);
  const elsewhere =
    last && last.source.member !== member
      ? `, at ${last.source.member}:${lineOf(last).number}`
      : '';
  const how = `(${callee.replace(/^builtins\./, '')}${elsewhere})`;
  if (action === 'execute') return `executes ${subject.origin} text ${how}`;
  return `${action === 'process' ? 'starts a process' : 'opens the network'} ${how}`;
}
