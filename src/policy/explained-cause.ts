// Apart from `explain.ts`, so that a command can use it without loading the schemas.
import { explainCause } from './decide.ts';
import type { ExplainedFile } from './explain.ts';

export function causeOfFile({ rule, reason }: ExplainedFile): string {
  return explainCause({ rule: rule ?? undefined, reason: reason ?? undefined });
}
