import { join } from 'node:path';
import type { Config } from '../config/schema.ts';
import { decodeText } from '../lib/input/decode-text.ts';
import { Problem } from '../lib/problem.ts';
import { readIfPresent, readOrCreate } from '../storage/data-directory.ts';
import { newSecret } from './tokens.ts';

export function adminTokenPath(dataDir: string): string {
  return join(dataDir, 'admin-token');
}

/** The configured admin token, or else the one in the data directory, made at the first start. */
export async function readOrCreateAdminToken({ auth, dataDir }: Config): Promise<string> {
  if (auth.adminToken) return auth.adminToken;
  const path = adminTokenPath(dataDir);
  await readOrCreate(path, `${newSecret()}\n`);
  const token = decodeText((await readIfPresent(path)) ?? new Uint8Array()).trim();
  if (!token) throw new Problem('invalid', `${path} is empty: delete it to have a new token made`);
  return token;
}
