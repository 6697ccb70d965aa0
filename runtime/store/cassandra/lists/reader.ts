import { CHARACTERS_PER_PAGE, listId, NEVER, positionOf } from '../../lists.js';
import { newestFirst } from '../../order.js';
import type { ListPage, ListPosition, ListRange } from '../../store.js';
import type { PointReads } from '../point-reads.js';
import type { Bodies, Located } from './bodies.js';
import { decodeRoster, SLOT_MS, slotOwner } from './roster.js';
import { ROOT, type Stretch, type Trees } from './tree.js';

/** Rosters and nodes. A read that has taken this many ends as soon as it has made some progress. */
const PARTITIONS_PER_PAGE = 256;
const MAX_ROSTERS_AT_ONCE = 100;
const MAX_NODES_AT_ONCE = 16;

/** A slot of one shard, or a branch of all of them. */
type Lead = Stretch & { shard?: number };

const startOf = ({ width, index }: Stretch) => index * width * SLOT_MS;
const endOf = ({ width, index }: Stretch) => (index + 1) * width * SLOT_MS;
const isSlot = ({ width }: Stretch) => width === 1;

export interface ListParts {
  points: PointReads;
  trees: Trees;
  bodies: Bodies;
}

/** One page of a list. It walks all shards' trees together, always taking what may hold the newest runs. */
export class ListRead {
  private readonly list: string;
  private readonly before: ListPosition;
  /** What is still unread, the latest end first. */
  private leads: Lead[] = [ROOT];
  private readonly seen = new Set<string>();
  private readonly found: Located[] = [];
  private rostersRead = 0;
  private nodesRead = 0;

  constructor(
    private readonly parts: ListParts,
    private readonly range: ListRange,
  ) {
    this.list = listId(range.namespace, range.term);
    this.before = range.before ?? { startedAt: NEVER, runId: '' };
  }

  async page(): Promise<ListPage> {
    for (;;) {
      await (this.leads[0] && isSlot(this.leads[0]) ? this.readRosters() : this.readNodes());
      const [lead] = this.leads;
      // Every run down to here has been found.
      const reached = lead && { startedAt: endOf(lead), runId: '' };
      const certain = this.found.filter((run) => !reached || run.startedAt >= reached.startedAt);
      const spent = this.rostersRead + this.nodesRead >= PARTITIONS_PER_PAGE;
      if (!reached || certain.length >= this.range.limit || (spent && newestFirst(this.before, reached) < 0)) {
        return this.fill(certain.sort(newestFirst), reached);
      }
    }
  }

  private async readNodes(): Promise<void> {
    // One path usually leads to a full page. Only while nodes prove sparse are more read at once.
    const count = Math.min(Math.max(1, this.nodesRead - 2), MAX_NODES_AT_ONCE);
    const taken = this.leads.filter((lead) => !isSlot(lead)).slice(0, count);
    this.nodesRead += taken.length;
    const nodes = await Promise.all(taken.map((lead) => this.parts.trees.read(this.list, lead)));
    const { since = -NEVER, now } = this.range;
    this.leads = this.leads.filter((lead) => !taken.includes(lead));
    for (const child of nodes.flat()) {
      if (
        child.expiresAt <= now ||
        endOf(child) <= since ||
        newestFirst(this.before, { startedAt: startOf(child), runId: '' }) >= 0
      )
        continue;
      const name = `${child.width}:${child.index}:${isSlot(child) ? child.shard : ''}`;
      if (this.seen.has(name)) continue;
      this.seen.add(name);
      this.leads.push(child);
    }
    this.leads.sort((left, right) => endOf(right) - endOf(left));
  }

  private async readRosters(): Promise<void> {
    const { namespace, since = -NEVER, now } = this.range;
    const taken = this.leads.splice(0, this.countRosters());
    this.rostersRead += taken.length;
    const read = async ({ shard = 0, index: slot }: Lead) => {
      const owner = slotOwner({ namespace, shard, slot });
      for (const member of decodeRoster(await this.parts.points.readState(owner), this.list)) {
        const inRange = member.startedAt >= since && newestFirst(this.before, member) < 0;
        if (inRange && member.expiresAt > now) this.found.push({ ...member, owner });
      }
    };
    await Promise.all(taken.map(read));
  }

  /** As many as should fill the page, going by those read so far, and then the rest of the same slot. */
  private countRosters(): number {
    const { leads, found, rostersRead } = this;
    const missing = this.range.limit - found.length;
    const wanted = Math.min((missing * rostersRead) / Math.max(found.length, 1), MAX_ROSTERS_AT_ONCE);
    const end = leads.findIndex(
      (lead, index) => index > 0 && (!isSlot(lead) || (index >= wanted && lead.index !== leads[index - 1]?.index)),
    );
    return end < 0 ? leads.length : end;
  }

  private async fill(runs: Located[], reached: ListPosition | undefined): Promise<ListPage> {
    const taken: Located[] = [];
    let characters = 0;
    for (const run of runs) {
      if (taken.length >= this.range.limit || characters >= CHARACTERS_PER_PAGE) break;
      taken.push(run);
      characters += run.size;
    }
    const bodies = await this.parts.bodies.read(taken);
    const entries = taken.flatMap((run) => {
      const body = bodies.get(run);
      return body === undefined ? [] : [{ ...positionOf(run), body }];
    });
    const next = taken.length < runs.length ? positionOf(taken.at(-1) ?? this.before) : reached;
    return next ? { entries, next } : { entries };
  }
}
