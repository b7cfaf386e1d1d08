// What inspections found in a version, in its row, and the way to its review.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { permits } from '../../../../../auth/permissions.ts';
import { count } from '../../../../../lib/plural.ts';
import { versionKey } from '../../../../../packaging/version.ts';
import { distinctFindings } from '../../../../../policy/flags.ts';
import { reviewPath } from '../held.tsx';
import type { Found, Place } from './props.ts';

export function FindingNotes(props: {
  place: Place;
  found: Found;
  version: string;
}): JSX.Element | null {
  const { place, found, version } = props;
  const { context, project, query } = place;
  const findings = distinctFindings(found.findings.get(versionKey(version)) ?? []);
  const [first] = findings;
  if (!first) return null;
  const isNamed = found.releases.get(version)?.some(({ rule }) => rule === 'inspection');
  // Someone who is not signed in may be an operator, and is asked to sign in there.
  const mayReview = !context.user || permits(context.user.principal, 'override', project);
  return (
    <p class="small muted">
      {!isNamed && `Inspection: ${first.summary}. `}
      {mayReview && (
        <a href={context.root + reviewPath({ project, version, view: query.view })}>
          Review {count(findings.length, 'finding')}
        </a>
      )}
    </p>
  );
}
