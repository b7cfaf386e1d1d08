import { readProposal } from '../../config/load.ts';
import { plural } from '../../lib/plural.ts';
import {
  describeClient,
  describeDoubt,
  type SimulatedRefusal,
  type SimulationReport,
} from '../../usage/simulation.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { report } from '../terminal.ts';

const MAX_CLIENTS = 5;

export function simulate(file: string, options: ClientOptions & { since: string }): Promise<void> {
  const proposal = readProposal(file, process.env);
  return withApi(options, async (api) => {
    const path = `admin/simulate?since=${encodeURIComponent(options.since)}`;
    const result = await api.json<SimulationReport>(path, { method: 'POST', json: proposal });
    const { since, downloads, refused, maybeRefused, refusals, unchecked, warnings } = result;
    const maybe = maybeRefused > 0 ? `, and up to ${maybeRefused} more` : '';
    report(options, result, () => [
      ...refusals.flatMap(linesOf),
      `Of ${plural(downloads, 'download')} since ${since}, this policy would have refused ${refused}${maybe}.`,
      ...(unchecked.length > 0
        ? [`Not checked for the cooldown, as no source lists them now: ${unchecked.join(', ')}`]
        : []),
      ...warnings,
    ]);
  });
}

function linesOf(refusal: SimulatedRefusal): string[] {
  const { project, version, view, reason, downloads, firstDay, lastDay, who } = refusal;
  const days = firstDay === lastDay ? `on ${firstDay}` : `from ${firstDay} to ${lastDay}`;
  const doubt = describeDoubt(refusal);
  return [
    `${project}==${version}${view ? ` in the view ${view}` : ''}: ${reason}`,
    `  ${plural(downloads, 'download')} ${days}${doubt}`,
    ...who.slice(0, MAX_CLIENTS).map((one) => `    ${one.downloads} by ${describeClient(one)}`),
    ...(who.length > MAX_CLIENTS ? [`    and ${who.length - MAX_CLIENTS} more; see --json`] : []),
    '',
  ];
}
