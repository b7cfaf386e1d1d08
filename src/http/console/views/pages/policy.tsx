// The policy, the views and the sources that are in force.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { stringify } from 'yaml';
import { permits } from '../../../../auth/permissions.ts';
import { policyInForce } from '../../../../config/changes.ts';
import { protectionsOf } from '../../../../config/protections.ts';
import type { ReloadStatus } from '../../../../config/reload.ts';
import type { Config } from '../../../../config/schema.ts';
import { Card, Heading, Notice, Yaml } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { SimulationForm } from './simulation.tsx';

interface PolicyProps {
  readonly context: PageContext;
  readonly config: Config;
  readonly status: ReloadStatus | undefined;
  readonly reloaded: boolean;
  readonly stranded: readonly string[];
}

export function PolicyPage({
  context,
  config,
  status,
  reloaded,
  stranded,
}: PolicyProps): JSX.Element {
  const { policy, views, ...rest } = policyInForce(config);
  const { inForce, warnings } = protectionsOf(config);
  const may = (scope: 'admin' | 'audit'): boolean =>
    context.user !== undefined && permits(context.user.principal, scope, undefined);
  // A simulation reads no other feed, so its address is left out.
  const editable = stringify({ policy, views }, (key, value) =>
    ['from', 'caFile', 'refresh'].includes(key) ? undefined : value,
  );
  return (
    <Layout context={context} title="Policy">
      <Heading title="Policy">What this server applies to every project.</Heading>
      {reloaded && status?.failure === undefined && (
        <Notice tone="good">The configuration has been read again.</Notice>
      )}
      {status?.failure !== undefined && (
        <Notice tone="bad">
          The configuration file was refused, so this is the last good one.
          {may('admin') && <pre>{status.failure}</pre>}
        </Notice>
      )}
      {status?.needsRestart[0] && (
        <Notice tone="warn">Not in force until a restart: {status.needsRestart.join(', ')}.</Notice>
      )}
      {stranded.map((warning) => (
        <Notice tone="warn">Warning: {warning}.</Notice>
      ))}
      {warnings.map((warning) => (
        <Notice tone="warn">{warning}</Notice>
      ))}
      <div class="columns">
        <div class="stack">
          <Card title="In force" aside={may('admin') && <ReloadButton context={context} />}>
            {inForce.length > 0 && (
              <ul class="lines">
                {inForce.map((line) => (
                  <li>{line}</li>
                ))}
              </ul>
            )}
            <Yaml value={{ policy, views }} />
          </Card>
          {may('audit') && <SimulationForm context={context} text={editable} since="30d" />}
        </div>
        <Card title="Sources">
          <Yaml value={rest} />
        </Card>
      </div>
    </Layout>
  );
}

function ReloadButton({ context }: { context: PageContext }): JSX.Element {
  return (
    <Form context={context} action="console/policy/reload">
      <button type="submit" class="quiet">
        Reload the file
      </button>
    </Form>
  );
}
