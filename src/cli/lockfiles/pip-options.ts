// The options on a line of a requirements file. pip splits the line as a shell does and gives it to
// optparse, so a line can have several options, and a long option can be cut short.

export type OptionKind =
  'location' | 'no-index' | 'include' | 'editable' | 'hash' | 'harmless' | 'unknown';

export interface PipOption {
  readonly kind: OptionKind;
  /** Empty for an option that takes none. */
  readonly value: string;
}

interface Definition {
  readonly kind: OptionKind;
  readonly names: readonly string[];
  readonly isFlag?: boolean;
}

/** An ambiguous abbreviation, which pip refuses, is read as the first option that it fits. */
const DEFINITIONS: readonly Definition[] = [
  {
    kind: 'location',
    names: ['-i', '--index-url', '--pypi-url', '--extra-index-url', '-f', '--find-links'],
  },
  { kind: 'no-index', names: ['--no-index'], isFlag: true },
  { kind: 'include', names: ['-r', '--requirement', '-c', '--constraint'] },
  { kind: 'editable', names: ['-e', '--editable'] },
  { kind: 'hash', names: ['--hash'] },
  {
    kind: 'harmless',
    names: ['--pre', '--prefer-binary', '--require-hashes', '--no-require-hashes'],
    isFlag: true,
  },
  {
    kind: 'harmless',
    names: [
      ...['--no-binary', '--only-binary', '--all-releases', '--only-final', '--trusted-host'],
      ...['--use-feature', '-C', '--config-settings', '--global-option', '--install-option'],
    ],
  },
];

export function parseOptions(text: string): PipOption[] {
  const options: PipOption[] = [];
  const words = splitWords(text).values();
  for (const word of words) {
    // pip ignores a word that belongs to no option.
    if (!word.startsWith('-')) continue;
    const [name, attached] = splitOption(word);
    const { kind = 'unknown', isFlag = false } = definitionOf(name) ?? { isFlag: true };
    options.push({ kind, value: isFlag ? '' : (attached ?? words.next().value ?? '') });
  }
  return options;
}

function splitOption(word: string): [name: string, value: string | undefined] {
  if (!word.startsWith('--')) return [word.slice(0, 2), word.slice(2) || undefined];
  const equals = word.indexOf('=');
  return equals < 0 ? [word, undefined] : [word.slice(0, equals), word.slice(equals + 1)];
}

function definitionOf(name: string): Partial<Definition> | undefined {
  const exact = DEFINITIONS.find(({ names }) => names.includes(name));
  if (exact || name.length <= 2) return exact;
  return DEFINITIONS.find(({ names }) => names.some((full) => full.startsWith(name)));
}

/** Unlike a shell, it keeps a backslash that escapes nothing, as in a Windows path. */
function splitWords(text: string): string[] {
  const words = [''];
  const pieces = /(\s+)|"([^"]*)"?|'([^']*)'?|\\([\s"'\\])|([^\s"'\\]+|\\)/g;
  for (const [, space, double, single, escaped, plain] of text.matchAll(pieces)) {
    if (space) words.push('');
    else words[words.length - 1] += double ?? single ?? escaped ?? plain ?? '';
  }
  return words;
}
