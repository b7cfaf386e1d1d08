// The names in a simulation. There are few, so that random commands often meet on one file.

export const SECOND = 1000;
export const HOUR = 3600 * SECOND;

export const SERVERS = ['centre', 'replica', 'sidecar'] as const;
export const SOURCES = ['public', 'extra', 'private'] as const;
export const PRIVATE_PROJECT = 'acme-tool';
/** No source has `lib` at first, and the view denies it. */
export const PROJECTS = ['demo', PRIVATE_PROJECT, 'lib'] as const;
/** It is uploaded to the replicas, and no source has it. */
export const HOSTED_PROJECT = 'lab';
/** The host that webhooks are sent to. */
export const RECEIVER = 'receiver';
/** The host of the OpenID Connect issuer. */
export const ISSUER = 'issuer';
/** A builder may read anything, a shipper only in the view, and a stranger nothing. */
export const HOLDERS = ['builder', 'shipper', 'stranger'] as const;
export const VIEW = 'strict';
/** `public` reports a vulnerability in this release from the start. */
export const ALWAYS_VULNERABLE = 'demo 1.0';

export type ServerName = (typeof SERVERS)[number];
export type Holder = (typeof HOLDERS)[number];
export type SourceName = (typeof SOURCES)[number];
export type Project = (typeof PROJECTS)[number] | typeof HOSTED_PROJECT | 'plugin' | 'novel';

export interface File {
  readonly project: Project;
  readonly version: string;
  readonly filename: string;
  readonly isWheel: boolean;
}

function filesFor(project: Project): File[] {
  const stem = project.replace('-', '_');
  const wheels = ['1.0', '2.0', '3.0'].map((version) => ({
    project,
    version,
    filename: `${stem}-${version}-py3-none-any.whl`,
    isWheel: true,
  }));
  return [...wheels, { project, version: '1.0', filename: `${stem}-1.0.tar.gz`, isWheel: false }];
}

export const FILES: readonly File[] = PROJECTS.flatMap(filesFor);

export const HOSTED_FILES: readonly File[] = filesFor(HOSTED_PROJECT).slice(0, 2);

function wheelOf(project: Project, version: string, python = 'py3'): File {
  return {
    project,
    version,
    filename: `${project}-${version}-${python}-none-any.whl`,
    isWheel: true,
  };
}

/** `public` has these if the replicas screen files. All but 1.0 of `plugin` are young at first. */
export const SCREENED = {
  old: wheelOf('plugin', '1.0'),
  sdist: filesFor('plugin')[3],
  /** It adds a `.pth` file. */
  hooked: wheelOf('plugin', '2.0'),
  /** Clean itself, but of the same release. */
  sibling: wheelOf('plugin', '2.0', 'py2'),
  /** Clean, and named by an advisory as its fix. */
  fix: wheelOf('plugin', '3.0'),
  /** Every other file of `plugin` has an attestation. */
  unattested: wheelOf('plugin', '4.0'),
  forged: wheelOf('plugin', '5.0'),
  copyleft: wheelOf('plugin', '6.0'),
  newcomer: wheelOf('novel', '1.0'),
} as const;

export const SCREENED_FILES: readonly File[] = Object.values(SCREENED);

export const ALL_FILES: readonly File[] = [...FILES, ...HOSTED_FILES, ...SCREENED_FILES];

export const filesOf = (project: Project) => ALL_FILES.filter((file) => file.project === project);

/** The centre and the replica share a store, so what one has learnt, the other may know. */
export type Side = 'central' | 'sidecar';
export const sideOf = (server: ServerName): Side => (server === 'sidecar' ? server : 'central');
