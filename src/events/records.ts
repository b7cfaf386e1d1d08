// What webhooks keep in the store. No record holds a URL or a secret. See docs/storage.md.
//
// An event is committed to the inbox together with the record which says that it has been found,
// so a crash neither loses it nor finds it twice. The leader then moves it to each endpoint's queue.
import { randomUUID } from 'node:crypto';
import { type Head, META } from '../state/records.ts';
import type { Change, StateStore } from '../storage/contracts.ts';
import type { WebhookEvent } from './event.ts';

export const INBOX = 'webhooks/inbox';
export const DELIVERIES = 'webhooks/deliveries';
export const ENDPOINTS = 'webhooks/endpoints';
/** What was last reported of each thing, to tell what is new. */
export const SEEN_RELEASES = 'webhooks/releases';
export const SEEN_FILES = 'webhooks/override-files';
export const SEEN_CONFLICTS = 'webhooks/conflicts';
export const SEEN_SOURCES = 'webhooks/sources';

export function isWebhookCollection(collection: string): boolean {
  return collection.startsWith('webhooks/');
}

/** These are in `meta`, which a backup leaves out, so a restored store starts afresh. */
export const CURSOR_KEY = 'webhooks-cursor';
export const BASELINE_KEY = 'webhooks-baseline';
export const LEADER_KEY = 'webhooks-leader';

/** How far the journal has been read. */
export interface Cursor {
  readonly revision: number;
  /** The head's, once every entry that a recovery may have brought has been passed. */
  readonly recoveredAt: number;
  /** Of the last entry that was news, or of the start. */
  readonly at: string;
}

/** Whether the entries after the cursor may have come from a backup. */
export function mayBeRestored(cursor: Cursor, head: Head): boolean {
  return cursor.recoveredAt !== head.recoveredAt || (cursor.revision === 0 && head.revision > 0);
}

/** What was flagged before webhooks began is recorded without events, until this is `done`. */
export interface Baseline {
  /** Changes to overrides after this revision are news all the same. */
  readonly revision: number;
  /** So is what has been learnt from files since this time. A restore has none. */
  readonly since?: number;
  readonly done: boolean;
}

export interface Message {
  /** The `webhook-id`: the same for every endpoint and attempt. */
  readonly id: string;
  readonly event: WebhookEvent;
}

/** Only the leader writes to the queues, so other processes ask for a retry through the inbox. */
export type InboxItem = Message | { readonly retry: string };

/** One message for one endpoint. Times are epoch milliseconds. */
export interface Delivery extends Message {
  readonly webhook: string;
  readonly state: 'waiting' | 'delivered' | 'failed';
  readonly queuedAt: number;
  readonly dueAt: number;
  readonly attempts: number;
  readonly attemptedAt?: number;
  readonly error?: string;
}

export interface EndpointStatus {
  readonly waiting: number;
  readonly failed: number;
  /** Attempts that have failed since the last success. */
  readonly failures: number;
  readonly pausedUntil: number;
  readonly deliveredAt?: number;
  readonly error?: string;
}

export const NEW_ENDPOINT: EndpointStatus = { waiting: 0, failed: 0, failures: 0, pausedUntil: 0 };

let sequence = 0;

export function newMessage(event: WebhookEvent): Message {
  return { id: `msg_${randomUUID().replaceAll('-', '')}`, event };
}

/** The keys sort in the order in which the items were made. */
export function toInbox(item: InboxItem): Change {
  const order = String(sequence++).padStart(12, '0');
  return put(INBOX, `${Date.now()}-${order}-${randomUUID().slice(0, 8)}`, item);
}

/** Committing this sends the event. Any process may, in the commit that records its cause. */
export function raise(event: WebhookEvent): Change {
  return toInbox(newMessage(event));
}

export function put(collection: string, key: string, value: unknown): Change {
  return { collection, key, value: JSON.stringify(value) };
}

export function remove(collection: string, key: string): Change {
  return { collection, key, value: null };
}

export async function read<T>(
  state: StateStore,
  collection: string,
  key: string,
): Promise<T | undefined> {
  const text = await state.get(collection, key);
  return text === undefined ? undefined : JSON.parse(text);
}

export async function readAll<T>(state: StateStore, collection: string): Promise<Map<string, T>> {
  return new Map((await state.entries(collection)).map(([key, text]) => [key, JSON.parse(text)]));
}

/** The changes that delete all that webhooks have stored. */
export async function removalOfAll(state: StateStore): Promise<Change[]> {
  const seen = [SEEN_RELEASES, SEEN_FILES, SEEN_CONFLICTS, SEEN_SOURCES];
  const lists = await Promise.all(
    [INBOX, DELIVERIES, ENDPOINTS, ...seen].map(async (collection) =>
      (await state.entries(collection)).map(([key]) => remove(collection, key)),
    ),
  );
  const inMeta = [CURSOR_KEY, BASELINE_KEY, LEADER_KEY].map((key) => remove(META, key));
  return [...lists.flat(), ...inMeta];
}
