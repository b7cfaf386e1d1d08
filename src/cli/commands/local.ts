// `wheelgate config check`, `backup` and `restore`, which need no running server.

import { checkKeyFiles } from '../../auth/identity/key-file.ts';
import { checkAdvisoryPath, checkPaths } from '../../config/check.ts';
import { warningsOfGrants } from '../../config/grant-warnings.ts';
import { type Flags, loadConfig } from '../../config/load.ts';
import { sourceNamesOf } from '../../config/schema.ts';
import { plural } from '../../lib/plural.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { readOverrideFiles } from '../../overrides/directory.ts';
import { warningsOf } from '../../policy/override-document.ts';
import { openStorage, type Storage } from '../../storage/open.ts';
import { backUp } from '../backup/backup.ts';
import { describeUpload, type Summary } from '../backup/format.ts';
import { restore } from '../backup/restore.ts';
import { report, warn } from '../terminal.ts';

export interface LocalOptions extends Flags {
  readonly json?: boolean;
  readonly force?: boolean;
  readonly skipDamaged?: boolean;
}

export async function checkConfig(file: string | undefined, options: LocalOptions): Promise<void> {
  try {
    const config = loadConfig({ ...options, config: file ?? options.config }, process.env);
    checkPaths(config);
    checkAdvisoryPath(config);
    await checkKeyFiles(config.identity);
    const files = config.overridesDir
      ? [...(await readOverrideFiles(config.overridesDir, sourceNamesOf(config)))]
      : [];
    const faults = files.flatMap(([path, { fault }]) =>
      fault ? [{ path, message: fault.replaceAll('\n', '\n  ') }] : [],
    );
    if (faults.length > 0) {
      throw new Problem('invalid', 'overridesDir has broken files', { faults });
    }
    const warnings = files.flatMap(([path, { document }]) =>
      warningsOf(document ?? {}).map((warning) => `${path}: ${warning}`),
    );
    for (const warning of [...warningsOfGrants(config.identity), ...warnings]) warn(warning);
    const sources = config.sources.map(({ name }) => name);
    const views = Object.keys(config.views);
    report(options, { valid: true, sources, views, overrideFiles: files.length }, () => [
      `The configuration is valid: ${plural(sources.length, 'source')}, ${plural(views.length, 'view')}, ${plural(files.length, 'override file')}.`,
    ]);
  } catch (error) {
    if (!options.json || !isProblem(error)) throw error;
    report(options, { valid: false, detail: error.message, errors: error.faults }, () => []);
    process.exitCode = 1;
  }
}

export function backup(file: string, options: LocalOptions): Promise<void> {
  return withStorage(options, async ({ state, hostedStore }) => {
    const summary = await backUp(state, hostedStore, file, options.skipDamaged);
    warnOfSkipped(summary);
    report(options, summary, () => [
      `Wrote ${plural(summary.records, 'record')} and ${plural(summary.files, 'hosted file')} to ${file}.`,
    ]);
  });
}

export function restoreBackup(file: string, options: LocalOptions): Promise<void> {
  return withStorage(options, async (storage) => {
    const summary = await restore(storage, file, options.force ?? false);
    warnOfSkipped(summary);
    report(options, summary, () => [
      `Restored ${plural(summary.records, 'record')} and ${plural(summary.files, 'hosted file')}.`,
    ]);
  });
}

function warnOfSkipped({ skipped = [] }: Summary): void {
  for (const upload of skipped) {
    warn(
      `warning: the backup lacks ${describeUpload(upload)}, which was missing or damaged: repair or erase it`,
    );
  }
}

async function withStorage(
  flags: Flags,
  action: (storage: Storage) => Promise<void>,
): Promise<void> {
  const storage = await openStorage(loadConfig(flags, process.env), process.env, (message) =>
    warn(`warning: ${message}`),
  );
  await action(storage).finally(storage.close);
}
