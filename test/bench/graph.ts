// The projects that the install benchmarks download: poetry and pip-audit, with all that they need
// on CPython 3.11 for Linux x86_64.
import { corpusGraph, hasCorpus } from '../support/corpus.ts';
import type { Resolution } from '../support/uv-client.ts';

export interface GraphProject {
  chosen: string;
  needs: string[];
  /** Of the chosen wheel, in bytes. */
  size: number;
  'requires-dist': string[];
  'provides-extra': string[];
  /** Every listed filename, with its `requires-python`. */
  files: Record<string, string | null>;
  /** Versions. */
  yanked?: string[];
}

export interface Graph extends Resolution {
  projects: Record<string, GraphProject>;
}

export const loadGraph = (): Graph =>
  hasCorpus ? corpusGraph('poetry-and-pip-audit') : generatedGraph();

const PLATFORMS = [
  'manylinux_2_17_x86_64',
  'manylinux_2_17_aarch64',
  'manylinux_2_17_i686',
  'musllinux_1_2_x86_64',
  'musllinux_1_2_aarch64',
  'macosx_10_9_x86_64',
  'macosx_11_0_arm64',
  'win32',
  'win_amd64',
  'win_arm64',
];
const COMPILED_TAGS = [11, 9, 10, 12, 13].flatMap((minor) =>
  PLATFORMS.map((platform) => `cp3${minor}-cp3${minor}-${platform}`),
);

/** Of the real graph's shape: 69 projects in 5 levels, 7 of which list most of the files. */
export function generatedGraph(count = 69): Graph {
  const names = Array.from({ length: count }, (_, at) => `project${at}`);
  const projects = names.map((name, at) => {
    const isCompiled = at % 10 === 5;
    const tags = isCompiled ? COMPILED_TAGS : ['py3-none-any'];
    const releases = isCompiled ? 5 + 2 * at : 30 + at;
    const filenames = Array.from({ length: releases }, (_, minor) => [
      ...tags.map((tag) => `${name}-1.${minor}-${tag}.whl`),
      `${name}-1.${minor}.tar.gz`,
    ]);
    const needs = names.slice(2 * at + 2, 2 * at + 5);
    return {
      chosen: filenames.at(-1)[0],
      needs,
      size: isCompiled ? 50_000 * at : 10_000 + 4000 * at,
      'requires-dist': [
        ...needs.map((needed) => `${needed}>=1.0`),
        'windows-only; sys_platform == "win32"',
        'test-only; extra == "test"',
      ],
      'provides-extra': ['test'],
      files: Object.fromEntries(filenames.flat().map((filename) => [filename, '>=3.9'])),
    };
  });
  return {
    roots: names.slice(0, 2),
    projects: Object.fromEntries(names.map((name, at) => [name, projects[at]])),
  };
}
