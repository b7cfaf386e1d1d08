// Tells a wait, which ends without anyone's help, from any other cause.

interface AnyCause {
  readonly rule?: string | null;
  readonly reason?: string | null;
  readonly until?: number | string;
}

/**
 * How the three waits begin their reasons. A wheelgate's page relays a cause only as text, in which
 * an operator's own words always follow a label such as "blocked".
 */
const RELAYED_WAIT = /^(in a .+ cooldown until|the project is less than|held until) /;

export function isWait({ rule, reason, until }: AnyCause): boolean {
  if (rule === 'upstream') return (reason ?? '').split('; ').every((one) => RELAYED_WAIT.test(one));
  const isHold = rule === 'inspection' && until !== undefined;
  return isHold || rule === 'cooldown' || rule === 'project-age';
}
