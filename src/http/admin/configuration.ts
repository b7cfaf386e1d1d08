// The admin route that reloads the configuration.
import { reloadReport } from '../../config/reload.ts';
import { Problem } from '../../lib/problem.ts';
import type { Services } from '../services.ts';
import { json, type Operation, operation } from './operation.ts';

export function configurationOperations({
  reloading,
  strandedTokens,
}: Pick<Services, 'reloading' | 'strandedTokens'>): Operation[] {
  return [
    operation({
      method: 'POST',
      path: '/admin/reload',
      summary: "Read this server's configuration file again, in every worker",
      scope: 'admin',
      responses: {
        200: ['It is in force.', reloadReport],
        422: 'It cannot be used, and nothing has changed.',
      },
      async handle({ actor }) {
        if (!reloading) throw new Problem('conflict', 'this server has no configuration to read');
        const result = await reloading.reload(actor);
        const warnings = [...(result.warnings ?? []), ...strandedTokens()];
        return json({ ...result, ...(warnings.length > 0 && { warnings }) });
      },
    }),
  ];
}
