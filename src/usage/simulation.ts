// The request for a simulation, and its report.

import { z } from 'zod';
import { proposedPolicySchema, viewsSchema } from '../config/policy.ts';
import { routingOutline } from '../config/routing-outline.ts';
import { closedObject } from '../lib/input/validate.ts';
import { describeCi } from './exposure-words.ts';

export const proposalSchema = closedObject({
  policy: proposedPolicySchema
    .describe('As in the configuration. Default: the policy in force.')
    .optional(),
  views: viewsSchema.describe('As in the configuration. Default: the views in force.').optional(),
  routing: routingOutline
    .describe(
      'The sources, hosted.projects and aliases, without credentials. Default: those in force.',
    )
    .optional(),
}).refine(
  ({ policy, views, routing }) => policy ?? views ?? routing,
  'give a policy, or views, or both',
);

const client = z.object({
  token: z.string().nullable(),
  ci: z.string().nullable(),
  installer: z.string().nullable(),
  address: z.string().optional(),
  downloads: z.number(),
});

const refusal = z.object({
  project: z.string(),
  version: z.string().nullable(),
  view: z.string().nullable(),
  rule: z.string(),
  reason: z.string(),
  certain: z
    .boolean()
    .describe('False if it depends on the hour, on the file, or on what another source has.'),
  downloads: z.number(),
  firstDay: z.string(),
  lastDay: z.string(),
  who: z.array(client),
});

export const simulationReport = z.object({
  since: z.string(),
  downloads: z.number().describe('How many were replayed.'),
  refused: z.number(),
  maybeRefused: z.number(),
  refusals: z.array(refusal).describe('The certain ones first, then by downloads.'),
  unchecked: z
    .array(z.string())
    .describe('Releases that no source lists now. The cooldown was not applied to them.'),
  warnings: z.array(z.string()).describe('What the simulation could not cover.'),
});

export type Proposal = z.infer<typeof proposalSchema>;
export type SimulationReport = z.infer<typeof simulationReport>;
export type SimulatedRefusal = z.infer<typeof refusal>;
export type SimulatedClient = z.infer<typeof client>;

/** Empty for a refusal that is certain. */
export function describeDoubt({ certain, rule }: SimulatedRefusal): string {
  if (certain) return '';
  return ` (perhaps: it depends on ${rule === 'source' ? 'what the other sources have' : 'the hour, or on the file'})`;
}

export function describeClient({ token, ci, installer, address }: SimulatedClient): string {
  const how = [describeCi(ci), installer, address].filter(Boolean).join(', ');
  return `${token ?? 'anonymous'}${how ? ` (${how})` : ''}`;
}
