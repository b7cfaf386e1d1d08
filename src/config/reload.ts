// What a reload reports, to the one who asked for it and to `/readyz`.
import { z } from 'zod';
import type { SettingChange } from './changes.ts';

const changes = z
  .array(z.object({ key: z.string(), from: z.unknown().optional(), to: z.unknown().optional() }))
  .describe('The settings that changed, without secrets.');

export const reloadReport = z.object({
  changes,
  needsRestart: z
    .array(z.string())
    .describe('Keys that changed in the file, and are not in force.'),
  lastChange: z
    .object({ at: z.string(), by: z.string(), changes })
    .describe('If the file was in force already: the last reload that changed anything.')
    .optional(),
  warnings: z
    .array(z.string())
    .describe('Grants that strangers can match, and tokens whose view is gone.')
    .optional(),
});

export interface LastChange {
  readonly at: string;
  readonly by: string;
  readonly changes: readonly SettingChange[];
}

export interface ReloadStatus {
  /** Why the file was last refused, while the configuration before it stays in force. */
  readonly failure?: string;
  readonly needsRestart: readonly string[];
}

export const NEVER_RELOADED: ReloadStatus = { needsRestart: [] };
