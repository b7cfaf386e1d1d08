import { Counter, Gauge, Histogram, Registry } from 'prom-client';

type Labels<Name extends string> = Partial<Record<Name, string>>;

/** A counter with one label, for the warm path. It reaches prom-client only at a scrape. */
export interface FastCounter {
  add(label: string, amount?: number): void;
}

/**
 * Every metric of one process. A label's values come from the code or the configuration, never
 * from a request, so their number is bounded.
 */
export class Metrics {
  readonly #gauges: string[] = [];
  readonly registry = new Registry();

  readonly responses = this.#fastCounter('http_responses_total', 'Responses, by status.', 'status');
  readonly pages = this.#fastCounter(
    'page_lookups_total',
    'Pages, by the tier that had them.',
    'tier',
  );
  readonly files = this.#fastCounter(
    'file_lookups_total',
    'Files, by the tier that had them.',
    'tier',
  );
  readonly stale = this.#fastCounter('stale_responses_total', 'Answers past their TTL.', 'reason');
  readonly verdicts = this.#fastCounter(
    'verdicts_total',
    'Verdicts on requested files.',
    'verdict',
  );
  readonly refusals = this.#fastCounter('refusals_total', 'Refused downloads, by rule.', 'rule');
  readonly prefetches = this.#fastCounter('prefetches_total', 'Prefetches begun.', 'kind');
  readonly prefetchesUsed = this.#fastCounter(
    'prefetches_used_total',
    'Prefetches that a client then asked for.',
    'kind',
  );
  readonly prefetchBytes = this.#fastCounter('prefetch_bytes_total', 'Bytes prefetched.', 'kind');
  readonly prefetchBytesUsed = this.#fastCounter(
    'prefetch_used_bytes_total',
    'Prefetched bytes that a client then asked for.',
    'kind',
  );
  readonly prefetchesSkipped = this.#fastCounter(
    'prefetches_skipped_total',
    'Prefetches that were given up or failed.',
    'reason',
  );
  readonly conflicts = this.#counter('conflicts_total', 'Requests for a name in conflict.', []);
  readonly authFailures = this.#counter('auth_failures_total', 'Bad credentials seen.', []);
  readonly identityChecks = this.#counter(
    'identity_checks_total',
    'Identity tokens that were checked, rather than found in the cache.',
    ['outcome'],
  );
  readonly hashMismatches = this.#counter(
    'hash_mismatches_total',
    'Downloads refused because the bytes were not the listed or pinned ones.',
    ['source'],
  );
  readonly upstreamErrors = this.#counter('upstream_errors_total', 'Failed upstream requests.', [
    'source',
    'kind',
  ]);
  readonly webhookAttempts = this.#counter('webhook_attempts_total', 'Requests to webhooks.', [
    'webhook',
    'outcome',
  ]);
  readonly webhooksGivenUp = this.#counter(
    'webhook_given_up_total',
    'Deliveries that are no longer retried.',
    ['webhook'],
  );
  readonly upstreamSeconds = new Histogram({
    name: 'wheelgate_upstream_response_seconds',
    help: 'Time until a source began to answer.',
    labelNames: ['source', 'kind'] as const,
    buckets: [0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10],
    registers: [this.registry],
  });

  readonly findings = this.#counter('findings_total', 'Findings of inspections.', ['signal']);
  readonly learningFailures = this.#counter(
    'inspection_failures_total',
    'Facts not learnt, because a file could not be had.',
    ['kind'],
  );
  readonly backgroundInspections = this.#counter(
    'background_inspections_total',
    'Files that have left the inspection queue.',
    ['outcome'],
  );
  readonly learningSeconds = new Histogram({
    name: 'wheelgate_inspection_seconds',
    help: 'Time taken to learn a fact from a file, with its downloads.',
    labelNames: ['kind'] as const,
    buckets: [0.05, 0.2, 1, 5, 15, 60],
    registers: [this.registry],
  });

  /** A value that is read at each scrape. `aggregator` says how workers' values combine. */
  gauge<Name extends string = never>(
    name: string,
    help: string,
    aggregator: 'sum' | 'min' | 'max',
    read: () => number | [Labels<Name>, number][],
    labelNames: readonly Name[] = [],
  ): void {
    this.#gauges.push(`wheelgate_${name}`);
    const gauge: Gauge<Name> = new Gauge({
      name: `wheelgate_${name}`,
      help,
      labelNames,
      aggregator,
      registers: [this.registry],
      collect() {
        const value = read();
        if (typeof value === 'number') gauge.set(value);
        else for (const [labels, amount] of value) gauge.set(labels, amount);
      },
    });
  }

  /** Before the gauges are registered again, as after a reload. */
  clearGauges(): void {
    for (const name of this.#gauges.splice(0)) this.registry.removeSingleMetric(name);
  }

  #counter<Name extends string>(
    name: string,
    help: string,
    labelNames: readonly Name[],
    collect?: () => void,
  ): Counter<Name> {
    const registers = [this.registry];
    return new Counter({ name: `wheelgate_${name}`, help, labelNames, registers, collect });
  }

  #fastCounter(name: string, help: string, label: string): FastCounter {
    const pending = new Map<string, number>();
    const counter = this.#counter(name, help, [label], () => {
      for (const [value, amount] of pending) counter.inc({ [label]: value }, amount);
      pending.clear();
    });
    return { add: (value, amount = 1) => pending.set(value, (pending.get(value) ?? 0) + amount) };
  }
}
