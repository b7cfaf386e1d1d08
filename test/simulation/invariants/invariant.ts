import type { Expectation } from '../model/expectation.ts';
import type { HostedFile } from '../model/hosted.ts';
import type { Install, Model } from '../model/model.ts';
import type { Read, RouteName } from '../reads.ts';
import { type File, filesOf, type ServerName } from '../universe.ts';
import type { IdentityToken } from '../world/issuer.ts';
import type { Exchange } from '../world/network.ts';
import type { World } from '../world/world.ts';

/** Counts a check of `rule`, and fails the sequence unless it holds. */
export type Check = (rule: string, holds: boolean, file?: File) => void;

export interface Evidence {
  readonly read: Read;
  readonly model: Model;
  readonly expected: Expectation;
  readonly check: Check;
}

/** For a read of an uploaded file, of which no source has said anything. */
export interface HostedEvidence extends Omit<Evidence, 'expected'> {
  readonly hosted: HostedFile;
}

/** For the use of an identity token, where the invariant chooses what to read. */
export interface IdentityEvidence {
  readonly world: World;
  readonly model: Model;
  readonly server: ServerName;
  readonly token: IdentityToken;
  /** What the step reads. */
  readonly route: RouteName;
  readonly file: File;
  read(route: RouteName, file: File): Promise<Read>;
  readonly check: Check;
}

/** For an install that has begun, with the requests that the servers then made. */
export interface InstallEvidence extends Pick<Evidence, 'model' | 'check'> {
  readonly install: Install;
  readonly exchanges: readonly Exchange[];
}

/** Called once, after the last step, for a promise that no single read can show. */
export type Audit = (ending: { world: World; model: Model; check: Check }) => Promise<void>;

/** Called after every read. It calls `check` only where a rule applies, so the counts mean something. */
export type Invariant = (evidence: Evidence) => void;

/** The files that the read offers if they are served. */
export function filesCoveredBy({ subject, file, python }: Read): File[] {
  if (subject === 'root') return [];
  const files = filesOf(file.project);
  if (subject === 'project') return files.filter(({ filename }) => suits(python, filename));
  return subject === 'version' ? files.filter(({ version }) => version === file.version) : [file];
}

/** Each wheel of a simulation is for all of Python 2, or for all of Python 3. */
export const suits = (python: Read['python'], filename: string) =>
  !python || !filename.endsWith('.whl') || filename.includes(`-py${python[0]}-`);

export const linkTo = ({ links }: Read, { filename }: File) =>
  links?.find((link) => link.filename === filename);
