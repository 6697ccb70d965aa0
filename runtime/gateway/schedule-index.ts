import type { AnswerOf, RequestOf } from '../../sdk/protocol/api.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import type { ScheduleDescription, UnreadableSchedule } from '../../sdk/protocol/schedules.js';
import type { Address } from '../actors/commands.js';
import type { Runtime } from '../contracts/runtime.js';
import { badPageToken } from '../search/page-token.js';
import { pageSize } from '../search/pages.js';
import { fromStore, isPassing } from '../store/outage.js';

// Schedules live in their actors. The catalog has a hint for each, which may outlive it but is never missing.

/** How long a create whose outcome is unknown may still arrive. */
const CREATE_LIFETIME_MS = 24 * 3_600_000;
const SCHEDULES_READ_AT_ONCE = 16;
const PAGE_CHARACTERS = 4 * 1024 * 1024;
const CURSOR_PREFIX = 's1.';

interface Hint {
  /** Creates that have begun and are not known to have ended. They keep the hint in place until `until`. */
  creating: number;
  until: number;
}

const kindOf = (namespace: string) => `schedule/${namespace}`;

function createsInFlight(body: string | undefined, now: number): Hint {
  const hint = body === undefined ? undefined : (JSON.parse(body) as Hint);
  return hint && hint.until > now ? hint : { creating: 0, until: 0 };
}

async function countCreate({ store, clock }: Runtime, { namespace, id }: Address, change: 1 | -1): Promise<void> {
  for (;;) {
    const stored = await store.catalog.get(kindOf(namespace), id);
    const hint = createsInFlight(stored, clock.now());
    const until = change > 0 ? clock.now() + CREATE_LIFETIME_MS : hint.until;
    // Every write stores a different body, so a conditional removal that began before this change fails.
    const body = JSON.stringify({ v: 1, creating: Math.max(0, hint.creating + change), until, nonce: clock.entropy() });
    if (await store.catalog.swap(kindOf(namespace), id, stored, body)) return;
  }
}

/** Keeps the schedule's hint in the catalog from before `create` begins. */
export async function withHint<Answer>(runtime: Runtime, address: Address, create: () => Promise<Answer>) {
  // A hint that stays too long costs a read, so its upkeep fails no request.
  const ended = () => countCreate(runtime, address, -1).catch(() => {});
  await fromStore(countCreate(runtime, address, 1));
  const answer = await create().catch(async (error: unknown) => {
    if (error instanceof Refusal && !isPassing(error.problem)) await ended();
    throw error;
  });
  await ended();
  return answer;
}

/** Asks the actor about a hint that was read earlier, and removes one that has no schedule and expects none. */
async function check(
  runtime: Runtime,
  address: Address,
  body: string,
): Promise<ScheduleDescription | UnreadableSchedule | undefined> {
  const { router, store, clock } = runtime;
  try {
    return await router.read({ kind: 'schedule', ...address });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const { code, message } = error.problem;
    // A schedule that cannot be read must not hide the others.
    if (code === 'STATE_UNREADABLE') return { id: address.id, reason: message };
    if (code !== 'SCHEDULE_NOT_FOUND') throw error;
    if (createsInFlight(body, clock.now()).creating > 0) return undefined;
    await store.catalog.swap(kindOf(address.namespace), address.id, body, undefined).catch(() => {});
    return undefined;
  }
}

/** Never rejects: the next listing removes what this could not. */
export async function dropHint(runtime: Runtime, address: Address): Promise<void> {
  const body = await runtime.store.catalog.get(kindOf(address.namespace), address.id).catch(() => undefined);
  if (body !== undefined) await check(runtime, address, body).catch(() => {});
}

/** In the order of their ids. */
export async function listSchedules(
  runtime: Runtime,
  { namespace, cursor = CURSOR_PREFIX, limit }: RequestOf<'listSchedules'>,
): Promise<AnswerOf<'listSchedules'>> {
  if (!cursor.startsWith(CURSOR_PREFIX)) throw badPageToken();
  const after = Buffer.from(cursor.slice(CURSOR_PREFIX.length), 'base64url').toString();
  const hints = (await fromStore(runtime.store.catalog.list(kindOf(namespace))))
    .filter(({ name }) => name > after)
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  const wanted = hints.slice(0, pageSize(limit));

  const schedules: ScheduleDescription[] = [];
  const unreadable: UnreadableSchedule[] = [];
  let checked = 0;
  for (let characters = 0; checked < wanted.length && characters < PAGE_CHARACTERS; ) {
    const group = wanted.slice(checked, checked + SCHEDULES_READ_AT_ONCE);
    const found = await Promise.all(group.map(({ name, body }) => check(runtime, { namespace, id: name }, body)));
    for (const each of found) {
      if (each && 'spec' in each) schedules.push(each);
      else if (each) unreadable.push(each);
    }
    characters += JSON.stringify(found).length;
    checked += group.length;
  }
  const last = checked < hints.length ? hints[checked - 1] : undefined;
  const next = last && CURSOR_PREFIX + Buffer.from(last.name).toString('base64url');
  return { schedules, ...(unreadable.length > 0 && { unreadable }), next };
}
