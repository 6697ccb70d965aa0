import { mapConcurrently } from '../../../common/concurrently.js';
import { getOrAdd } from '../../../common/maps.js';
import { NEVER, type Written, wallTimeOf } from '../../lists.js';
import type { Documents } from '../documents.js';
import type { OwnCells } from '../own-cells.js';
import type { Phases } from '../phases.js';
import type { Long, Session } from '../session.js';
import { ttlUntil } from '../ttl.js';

// These are part of the stored format.
const FAN_OUT = 256;
const WIDEST_BRANCH = FAN_OUT ** 2;
const SECTION = 'node';

/** A branch's expiry is rounded up to this, so that most checkpoints leave the nodes above it alone. */
const BRANCH_EXPIRY_STEP_MS = 5 * 60_000;
const BRANCHES_AT_ONCE = 64;

/** The `width` slots from `index * width` on. */
export interface Stretch {
  width: number;
  index: number;
}

export const ROOT: Stretch = { width: Number.POSITIVE_INFINITY, index: 0 };

/** When the last member of each slot or branch expires. 0 stands for one without members. */
export type Expiries = Map<number, number>;

/** Children of width 1 are slots. Wider ones are branches, and have nodes of their own. */
interface StoredNode {
  width: number;
  children: [index: number, expiresAt: number][];
}

export interface TreeUpdate extends Written {
  shard: number;
  cells: OwnCells;
  phases: Phases;
}

const nodeOwner = (list: string, { width, index }: Stretch) =>
  width === ROOT.width ? `list:${list}` : `list:${list}:${width}:${index}`;

const roundUp = (time: number) => Math.min(NEVER, Math.ceil(time / BRANCH_EXPIRY_STEP_MS) * BRANCH_EXPIRY_STEP_MS);

function byBranch(slots: Expiries, width: number): [branch: number, slots: Expiries][] {
  const branches = new Map<number, Expiries>();
  for (const [slot, expiresAt] of slots) {
    getOrAdd(branches, Math.floor(slot / width), (): Expiries => new Map()).set(slot, expiresAt);
  }
  return [...branches];
}

/**
 * For each list and shard, a tree of the slots that have members. A node names its slots itself until they are too
 * many, so a rare term is one cell. Nodes are rewritten whole, so a slot that empties leaves no tombstone to read past.
 */
export class Trees {
  private readonly select: string;

  constructor(
    private readonly session: Session,
    private readonly documents: Documents,
  ) {
    this.select = `SELECT major, body FROM ${documents.table} WHERE owner = ? AND section = '${SECTION}'`;
  }

  async plan(list: string, slots: Expiries, update: TreeUpdate): Promise<void> {
    await this.revise(list, ROOT, true, slots, update);
  }

  /** The children of one node in every shard's tree. */
  async read(list: string, stretch: Stretch): Promise<(Stretch & { shard: number; expiresAt: number })[]> {
    const owner = nodeOwner(list, stretch);
    const rows = await this.session.read<{ major: Long; body: Buffer }>(this.select, [owner]);
    const nodes = await mapConcurrently(rows, 1, async ({ major, body }) => {
      const { width, children }: StoredNode = JSON.parse(await this.documents.decode(owner, body));
      const shard = major.toNumber();
      return children.map(([index, expiresAt]) => ({ width, index, shard, expiresAt }));
    });
    return nodes.flat();
  }

  /** Returns the node's new expiry. One that is not `linked` yet starts empty, whatever a crash has left there. */
  private async revise(
    list: string,
    at: Stretch,
    linked: boolean,
    slots: Expiries,
    update: TreeUpdate,
  ): Promise<number> {
    const { shard, stamp, cells, phases } = update;
    const place = { owner: nodeOwner(list, at), section: SECTION, major: shard };
    const stored = linked ? await cells.read(place) : undefined;
    const old: StoredNode = stored === undefined ? { width: 1, children: [] } : JSON.parse(stored);
    const node = await this.change(list, at, old, slots, update);
    const expiresAt = node.children.reduce((latest, [, expiry]) => Math.max(latest, expiry), 0);
    const body = expiresAt === 0 ? undefined : JSON.stringify(node);
    if (!cells.change(place.owner, body)) return expiresAt;

    if (body === undefined) {
      phases.addRow(this.documents.dropRow(place, stamp));
    } else {
      const written = this.documents.put(place, body, stamp, ttlUntil(expiresAt, wallTimeOf(update)));
      // A new node may hold slots that only its parent named so far.
      if (linked) phases.addStored(written);
      else phases.addFoundations([...written.parts, written.head]);
    }
    return expiresAt;
  }

  private async change(list: string, at: Stretch, old: StoredNode, slots: Expiries, update: TreeUpdate) {
    const children: Expiries = new Map(old.children);
    const live = () => [...children].filter(([, expiresAt]) => expiresAt > wallTimeOf(update));
    let { width } = old;
    let pending = slots;
    if (width === 1) {
      for (const [slot, expiresAt] of slots) children.set(slot, expiresAt);
      const remaining = live();
      if (remaining.length <= FAN_OUT) return { width, children: remaining };
      width = Math.min(at.width / FAN_OUT, WIDEST_BRANCH);
      pending = new Map(children);
      children.clear();
    }
    await mapConcurrently(byBranch(pending, width), BRANCHES_AT_ONCE, async ([index, ofBranch]) => {
      children.set(index, roundUp(await this.revise(list, { width, index }, children.has(index), ofBranch, update)));
    });
    return { width, children: live() };
  }
}
