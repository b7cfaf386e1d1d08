// What the replicas are told to trust: a Sigstore that signs the sources' files, and one advisory.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createSigstore, provenanceOf } from '../../support/sigstore.ts';
import { ADVISORIES, TRUSTED_ROOT } from '../setup.ts';
import { type File, SCREENED } from '../universe.ts';
import type { Archive } from './archives.ts';

const sigstore = createSigstore();
const provenances = new Map<Archive, string>();

export function provenanceFor(file: File, archive: Archive): string {
  if (!provenances.has(archive)) {
    const subject = { filename: file.filename, sha256: archive.sha256 };
    const signer = file === SCREENED.forged ? 'other' : undefined;
    provenances.set(archive, provenanceOf(sigstore.attest(subject, { signer })));
  }
  return provenances.get(archive);
}

export function writeTrust(directory: string): void {
  const { project: name, version: fixed } = SCREENED.fix;
  const ranges = [{ type: 'ECOSYSTEM', events: [{ introduced: '2.5' }, { fixed }] }];
  const record = { id: 'PYSEC-0', affected: [{ package: { ecosystem: 'PyPI', name }, ranges }] };
  mkdirSync(join(directory, ADVISORIES));
  writeFileSync(join(directory, ADVISORIES, 'PYSEC-0.json'), JSON.stringify(record));
  writeFileSync(join(directory, TRUSTED_ROOT), sigstore.text);
}
