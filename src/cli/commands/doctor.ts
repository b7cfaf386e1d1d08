// `wheelgate doctor`. Its status is 1 if a check has failed.
import type { Flags } from '../../config/load.ts';
import type { Diagnosis, Subject } from '../../lib/diagnosis.ts';
import { plural } from '../../lib/plural.ts';
import { Problem } from '../../lib/problem.ts';
import { type ProjectName, parseProjectName } from '../../packaging/name.ts';
import { report } from '../terminal.ts';

export interface DoctorOptions extends Flags {
  readonly client?: boolean;
  readonly url?: string;
  readonly project?: readonly string[];
  readonly json?: boolean;
}

const LABELS: Readonly<Record<Diagnosis['status'], string>> = {
  ok: 'ok  ',
  warn: 'WARN',
  fail: 'FAIL',
};

export async function doctor(file: string | undefined, options: DoctorOptions): Promise<void> {
  const subjects = await diagnose({ ...options, config: file ?? options.config });
  const all = subjects.flatMap(({ diagnoses }) => diagnoses);
  const [failures = 0, warnings = 0] = ['fail', 'warn'].map(
    (wanted) => all.filter(({ status }) => status === wanted).length,
  );
  const width = Math.max(...all.map(({ check }) => check.length));
  report(options, { ok: failures === 0, failures, warnings, subjects }, () => [
    ...subjects.flatMap(({ subject, diagnoses }) => [
      subject,
      ...diagnoses.map((diagnosis) => linesOf(diagnosis, width)),
      '',
    ]),
    `${plural(all.length, 'check')}: ${failures} failed, ${plural(warnings, 'warning')}.`,
  ]);
  if (failures > 0) process.exitCode = 1;
}

async function diagnose(options: DoctorOptions): Promise<Subject[]> {
  const { client, url, config, project = [] } = options;
  const environment = process.env;
  if (client) {
    if (config) throw new Problem('invalid', '--client takes no configuration: give --url');
    const { diagnoseClient } = await import('../doctor/client/diagnose.ts');
    return diagnoseClient({ url, environment, cwd: process.cwd() });
  }
  if (url) throw new Problem('invalid', '--url needs --client. To check a server, give --config');
  const { diagnoseServer } = await import('../doctor/diagnose.ts');
  return diagnoseServer(options, environment, project.map(projectNameOf));
}

function projectNameOf(text: string): ProjectName {
  const name = parseProjectName(text);
  if (!name) throw new Problem('invalid', `--project ${text} is not a project's name`);
  return name;
}

function linesOf({ check, status, detail, advice }: Diagnosis, width: number): string {
  const head = `  ${LABELS[status]}  ${check.padEnd(width)}  `;
  const text = advice ? `${detail}\nFix: ${advice}` : detail;
  return head + text.replaceAll('\n', `\n${' '.repeat(head.length)}`);
}
