import { getOrAdd } from '../../../common/maps.js';
import type { ListPosition } from '../../store.js';

/** Part of the stored format. */
export const SLOT_MS = 1000;

/** A run, without its body. */
export interface Member extends ListPosition {
  expiresAt: number;
  /** The length of the longest body that it has had. */
  size: number;
  lists: string[];
}

/** The runs that one shard started in one namespace and slot of time. */
export interface Slot {
  namespace: string;
  shard: number;
  slot: number;
}

interface StoredRoster {
  lists: string[];
  runs: [startedAt: number, runId: string, expiresAt: number, size: number, ...indexesOfLists: number[]][];
}

/** The partition with a slot's roster and bodies. */
export const slotOwner = ({ namespace, shard, slot }: Slot) => `slot:${shard}:${slot}:${namespace}`;

export const memberKey = ({ startedAt, runId }: ListPosition) => `${startedAt}:${runId}`;

export function encodeRoster(members: Member[]): string {
  const indexes = new Map<string, number>();
  const nextIndex = () => indexes.size;
  const runs = members.map(({ startedAt, runId, expiresAt, size, lists }) => {
    const run: StoredRoster['runs'][number] = [startedAt, runId, expiresAt, size];
    for (const list of lists) run.push(getOrAdd(indexes, list, nextIndex));
    return run;
  });
  return JSON.stringify({ lists: [...indexes.keys()], runs } satisfies StoredRoster);
}

/** With `only`, gives just the members of that list. */
export function decodeRoster(text: string | undefined, only?: string): Member[] {
  if (text === undefined) return [];
  const { lists, runs }: StoredRoster = JSON.parse(text);
  const wanted = only === undefined ? undefined : lists.indexOf(only);
  const members = wanted === undefined ? runs : runs.filter((run) => run.includes(wanted, 4));
  return members.map(([startedAt, runId, expiresAt, size, ...indexes]) => ({
    startedAt,
    runId,
    expiresAt,
    size,
    lists: indexes.map((index) => lists[index] as string),
  }));
}

/** For each list, when the last of these members expires. */
export function lastExpiries(members: Iterable<Member>): Map<string, number> {
  const expiries = new Map<string, number>();
  for (const { lists, expiresAt } of members) {
    for (const list of lists) if (expiresAt > (expiries.get(list) ?? 0)) expiries.set(list, expiresAt);
  }
  return expiries;
}
