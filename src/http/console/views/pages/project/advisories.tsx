// Every advisory of a project. Those that affect the release on show come first.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { ListedAdvisory } from '../../../../../descriptions/advisory-list.ts';
import { count } from '../../../../../lib/plural.ts';
import type { AdvisoryClass } from '../../../../../policy/advisory.ts';
import { Badge, Card, type Tone } from '../../components.tsx';

const MAX_UNFOLDED = 5;
const MAX_SPECIFIERS = 12;

const TONES: Readonly<Record<AdvisoryClass, Tone>> = {
  malware: 'bad',
  critical: 'bad',
  high: 'bad',
  medium: 'warn',
  low: 'plain',
  unrated: 'plain',
};
const ACTIONS: Readonly<Record<ListedAdvisory['action'], string>> = {
  ignore: 'Policy takes no action',
  yank: 'Policy yanks these',
  block: 'Policy withholds these',
};

export function Advisories(props: {
  advisories: readonly ListedAdvisory[];
  version: string | undefined;
}): JSX.Element {
  const { advisories, version } = props;
  const affecting = advisories.filter(({ affectsVersion }) => affectsVersion).length;
  const unfolded = advisories.slice(0, MAX_UNFOLDED);
  const folded = advisories.slice(MAX_UNFOLDED);
  const verdict =
    affecting === 0 ? 'None affects' : `${affecting} affect${affecting > 1 ? '' : 's'}`;
  return (
    <Card
      title="Advisories"
      aside={version && <span class="muted small">{`${verdict} ${version}`}</span>}
    >
      <List advisories={unfolded} version={version} />
      {folded.length > 0 && (
        <details class="more">
          <summary>{count(folded.length)} more</summary>
          <List advisories={folded} version={version} />
        </details>
      )}
    </Card>
  );
}

function List(props: { advisories: ListedAdvisory[]; version: string | undefined }): JSX.Element {
  return (
    <ul class="advisories">
      {props.advisories.map((advisory) => (
        <li>
          <p class="row">
            <Badge word={advisory.class} tone={TONES[advisory.class]} />
            <a href={`https://osv.dev/vulnerability/${encodeURIComponent(advisory.id)}`}>
              {advisory.id}
            </a>
            <span class="muted small">{advisory.aliases.join(', ')}</span>
            {advisory.affectsVersion && <strong class="small">Affects {props.version}</strong>}
          </p>
          {advisory.summary && <p>{advisory.summary}</p>}
          <p class="muted small">
            {affectedText(advisory)} · {fixText(advisory)} · {actionText(advisory)}
          </p>
        </li>
      ))}
    </ul>
  );
}

function affectedText({ affected }: ListedAdvisory): string {
  if (affected.includes('*')) return 'Every version';
  const more = affected.length - MAX_SPECIFIERS;
  const named = affected.slice(0, MAX_SPECIFIERS).join(' or ') || 'unknown';
  return `Versions ${named}${more > 0 ? ` and ${count(more)} more` : ''}`;
}

function actionText({ action, servedByAllow }: ListedAdvisory): string {
  if (!servedByAllow) return ACTIONS[action];
  const more = servedByAllow.length - MAX_SPECIFIERS;
  const named = servedByAllow.slice(-MAX_SPECIFIERS).join(', ');
  return `An allow still serves ${named}${more > 0 ? ` and ${count(more)} more` : ''}`;
}

function fixText({ fixedIn }: ListedAdvisory): string {
  return fixedIn.length > 0 ? `Fixed in ${fixedIn.join(', ')}` : 'No fix is known';
}
