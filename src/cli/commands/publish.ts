// `wheelgate publish` and `wheelgate session`.
import pLimit from 'p-limit';
import { plural } from '../../lib/plural.ts';
import { isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { formatSize } from '../../lib/units.ts';
import { versionKey } from '../../packaging/version.ts';
import { POLICY_NOTICE } from '../../publish/messages.ts';
import { ciIdentityIn } from '../client/ci-identity.ts';
import {
  type LocalDistribution,
  readDistribution,
  type SessionStatus,
  Uploader,
} from '../client/publish.ts';
import { UploadCredentials } from '../client/upload-credentials.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { Progress, print, report, table, warn } from '../terminal.ts';

export interface PublishOptions extends ClientOptions {
  readonly stage?: boolean;
  readonly skipExisting?: boolean;
  readonly jobs: number;
}

interface Release {
  readonly name: string;
  readonly version: string;
  readonly session: SessionStatus;
  /** Someone else opened the session, so it is not ours to cancel. */
  readonly joined: boolean;
  readonly files: string[];
  readonly skipped: string[];
  status: 'staged' | 'published' | 'skipped';
  /** What policy withholds of it, or will once it is published. */
  warnings: string[];
}

export async function publish(paths: string[], options: PublishOptions): Promise<void> {
  // `dist/*` also matches what signing tools and uv leave there.
  const files = await Promise.all(
    [...new Set(paths)]
      .filter((path) => !/\.(?:asc|attestation|gitignore)$/.test(path))
      .map(readDistribution),
  );
  if (files.length === 0) {
    throw new Problem('invalid', 'none of these files is a wheel or an sdist');
  }
  return withUploader(options, async (uploader, burn) => {
    const releases: Release[] = [];
    const abandon = (): Promise<unknown> =>
      Promise.allSettled(
        releases
          .filter(({ joined, status }) => !joined && status === 'staged')
          .map(({ session }) => uploader.cancel(session)),
      );
    // A CI service sends one of these when the job is cancelled.
    for (const [signal, status] of Object.entries({ SIGINT: 130, SIGTERM: 143 })) {
      process.once(signal, () =>
        abandon()
          .then(burn)
          .then(() => process.exit(status)),
      );
    }
    try {
      // Every release is staged before any is published, so a bad file publishes nothing.
      await stage(uploader, files, options, releases);
      for (const release of releases) await finish(uploader, release, options);
    } catch (error) {
      await abandon();
      for (const release of releases.filter(({ status }) => status === 'published')) {
        print(...describe(release));
        printWarnings(release);
      }
      throw error;
    }
    const summaries = releases.map(
      ({ name, version, status, files, skipped, warnings, session }) => ({
        name,
        version,
        status,
        files,
        skipped,
        warnings,
        id: session['session-token'],
        preview: status === 'staged' ? session.links.stage : undefined,
      }),
    );
    report(options, { releases: summaries }, () => releases.flatMap(describe));
    releases.forEach(printWarnings);
  });
}

/** With no token, a CI job uploads under its own identity. `burn` ends what that has minted. */
function withUploader(
  options: ClientOptions,
  action: (uploader: Uploader, burn: () => Promise<void>) => Promise<void>,
): Promise<void> {
  return withApi(options, async (api) => {
    const identity = api.hasToken ? undefined : ciIdentityIn(process.env);
    const credentials = identity && new UploadCredentials(api, identity);
    if (credentials) api.authenticateWith(() => credentials.current());
    const burn = async (): Promise<void> =>
      credentials?.burn().catch((error: unknown) => {
        warn(`warning: the upload credential will work until it expires: ${messageOf(error)}`);
      });
    await action(new Uploader(api), burn).finally(burn);
  });
}

/** Publishes a staged release, unless `--stage` was given or it has no new file. */
async function finish(
  uploader: Uploader,
  release: Release,
  options: PublishOptions,
): Promise<void> {
  if (release.files.length === 0 && !release.joined) {
    await uploader.cancel(release.session);
    release.status = 'skipped';
  } else if (options.stage) {
    release.warnings = warningsIn(await uploader.status(release.session['session-token']));
  } else {
    release.warnings = warningsIn(await uploader.publish(release.session));
    release.status = 'published';
  }
}

function warningsIn({ notices = [] }: SessionStatus): string[] {
  return notices.filter((notice) => notice.startsWith(POLICY_NOTICE));
}

function printWarnings({ warnings }: Release): void {
  for (const warning of warnings) warn(`warning: ${warning}`);
}

/** Uploads the files. Adds each session to `releases` at once, so that a failure can cancel it. */
async function stage(
  uploader: Uploader,
  files: readonly LocalDistribution[],
  options: PublishOptions,
  releases: Release[],
): Promise<void> {
  const releaseOf = ({ project, version }: LocalDistribution): Release | undefined =>
    releases.find(
      (release) => release.name === project && versionKey(release.version) === versionKey(version),
    );
  for (const file of files) {
    if (releaseOf(file)) continue;
    const { project: name, version } = file;
    releases.push({
      name,
      version,
      ...(await uploader.open(name, version)),
      files: [],
      skipped: [],
      status: 'staged',
      warnings: [],
    });
  }

  const progress = new Progress(
    files.reduce((sum, { size }) => sum + size, 0),
    formatSize,
  );
  const failures: unknown[] = [];
  await pLimit(options.jobs).map(files, async (file) => {
    const release = releaseOf(file);
    if (!release || failures.length > 0) return;
    try {
      const outcome = await uploader.upload(release.session, file, (bytes) =>
        progress.advance(bytes, file.filename),
      );
      (outcome === 'staged' ? release.files : release.skipped).push(file.filename);
    } catch (error) {
      if (options.skipExisting && isAlreadyPublished(error)) release.skipped.push(file.filename);
      else failures.push(error);
    }
  });
  progress.end();
  if (failures.length > 0) throw failures[0];
}

function isAlreadyPublished(error: unknown): boolean {
  return isProblem(error, 'conflict') && error.message.startsWith('File already exists');
}

function describe({ name, version, status, files, skipped, session, joined }: Release): string[] {
  const id = session['session-token'];
  const lines = skipped.map((filename) => `Skipped ${filename}, which exists.`);
  if (status === 'skipped') return lines;
  const where = joined ? ', into the session that it had already' : '';
  lines.push(
    `${status === 'staged' ? 'Staged' : 'Published'} ${name} ${version} (${plural(files.length, 'file')}${where}).`,
  );
  if (status === 'published') return lines;
  const next = [
    ['try it', `pip install --index-url ${session.links.stage} ${name}==${version}`],
    ['publish', `wheelgate session publish ${id}`],
    ['cancel', `wheelgate session cancel ${id}`],
    ['expires', session['expires-at']],
  ];
  return [...lines, ...table(next.map((row) => ['', ...row]))];
}

export function session(
  action: 'status' | 'publish' | 'cancel',
  id: string,
  options: ClientOptions,
): Promise<void> {
  return withUploader(options, async (uploader) => {
    let current = await uploader.status(id);
    if (action !== 'status') {
      await uploader[action](current);
      current = await uploader.status(id);
    }
    const rows = Object.entries(current.files).map(([filename, { status, notices = [] }]) => [
      '',
      filename,
      status,
      notices.join('; '),
    ]);
    report(options, current, () => [
      `The session is ${current.status}.`,
      ...table(rows),
      ...(current.notices ?? []),
    ]);
  });
}
