import { mapConcurrently } from '../../../common/concurrently.js';
import { getOrAdd } from '../../../common/maps.js';
import { cachedListId, NEVER, wallTimeOf } from '../../lists.js';
import type { Checkpoint, Listing } from '../../store.js';
import type { OwnCells } from '../own-cells.js';
import type { Phases } from '../phases.js';
import { ttlUntil } from '../ttl.js';
import type { Bodies } from './bodies.js';
import { decodeRoster, encodeRoster, lastExpiries, memberKey, SLOT_MS, slotOwner } from './roster.js';
import type { Expiries, Trees, TreeUpdate } from './tree.js';

const SLOTS_AT_ONCE = 100;
const LISTS_AT_ONCE = 200;

interface Update extends TreeUpdate {
  idOf: ReturnType<typeof cachedListId>;
  /** The slots whose expiry has changed, by list. */
  changes: Map<string, Expiries>;
}

/** Reads, changes and writes back the rosters and trees of a checkpoint's runs. No other shard writes those cells. */
export class ListWriter {
  constructor(
    private readonly bodies: Bodies,
    private readonly trees: Trees,
  ) {}

  async plan({ shard, stamp, lead, listings }: Checkpoint, cells: OwnCells, phases: Phases): Promise<void> {
    const update: Update = { shard, stamp, lead, cells, phases, idOf: cachedListId(), changes: new Map() };
    const slots = new Map<string, { slot: number; listings: Listing[] }>();
    for (const listing of listings) {
      const slot = Math.floor(listing.startedAt / SLOT_MS);
      const owner = slotOwner({ namespace: listing.namespace, shard, slot });
      getOrAdd(slots, owner, () => ({ slot, listings: [] })).listings.push(listing);
    }
    await mapConcurrently([...slots], SLOTS_AT_ONCE, ([owner, each]) =>
      this.planSlot(owner, each.slot, each.listings, update),
    );
    await mapConcurrently([...update.changes], LISTS_AT_ONCE, ([list, changed]) =>
      this.trees.plan(list, changed, update),
    );
  }

  private async planSlot(owner: string, slot: number, listings: Listing[], update: Update): Promise<void> {
    const { cells, phases, idOf, changes } = update;
    const old = decodeRoster(await cells.readState(owner));
    const members = new Map(old.map((member) => [memberKey(member), member]));
    const touched = new Set<string>();
    for (const { namespace, startedAt, runId, terms, staleTerms, body, expiresAt = NEVER } of listings) {
      const key = memberKey({ startedAt, runId });
      const was = members.get(key);
      const lists = terms.map((term) => idOf(namespace, term));
      const member = { startedAt, runId, expiresAt, size: Math.max(body.length, was?.size ?? 0), lists };
      members.set(key, member);
      this.bodies.plan(owner, member, body, update, phases);
      for (const list of lists) touched.add(list);
      for (const list of was?.lists ?? []) touched.add(list);
      for (const term of staleTerms) touched.add(idOf(namespace, term));
    }

    const live = [...members.values()].filter(({ expiresAt }) => expiresAt > wallTimeOf(update));
    const roster = live.length > 0 ? encodeRoster(live) : undefined;
    const lastExpiry = live.reduce((latest, { expiresAt }) => Math.max(latest, expiresAt), 0);
    cells.planState(owner, roster, ttlUntil(lastExpiry, wallTimeOf(update)), phases);

    const [before, after] = [lastExpiries(old), lastExpiries(live)];
    for (const list of touched) {
      if (!cells.mustRewrite && before.get(list) === after.get(list)) continue;
      getOrAdd(changes, list, (): Expiries => new Map()).set(slot, after.get(list) ?? 0);
    }
  }
}
