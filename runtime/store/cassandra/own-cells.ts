import { defaultLimitBytes } from '../../common/memory-budget.js';
import type { Checkpoint } from '../store.js';
import { needsParts } from './cell.js';
import type { Documents, Place, Replacement } from './documents.js';
import type { Phases } from './phases.js';
import type { PointReads } from './point-reads.js';

/** For all shards together. It is outside the memory budget, so it shrinks with the heap as that does. */
const CACHE_BYTES = Math.min(32 * 1024 * 1024, defaultLimitBytes() / 4);
/** About what an entry of a map costs beside its text. */
const ENTRY_BYTES = 100;

/** Bodies by the name of their cell. `undefined` stands for a cell that is known to be empty. */
type Bodies = Map<string, string | undefined>;

/**
 * One checkpoint's view of the cells that only its shard's owner writes: rosters, nodes of lists, directories and the
 * shard's own row. Those that the previous checkpoint used need no read.
 */
export class OwnCells {
  /** What the cells that this checkpoint uses hold once it has finished. */
  readonly used: Bodies = new Map();

  constructor(
    private readonly documents: Documents,
    private readonly points: PointReads,
    private readonly stamp: number,
    private readonly previous: Bodies | undefined,
  ) {}

  /**
   * An earlier checkpoint may be half written, or have writes in flight. This one repeats its contents, and must write
   * even what seems unchanged: that completes the earlier one, and makes its late writes lose.
   */
  get mustRewrite(): boolean {
    return this.previous === undefined;
  }

  read(place: Place): Promise<string | undefined> {
    return this.recall(place.owner, () => this.points.read(place));
  }

  readState(owner: string): Promise<string | undefined> {
    return this.recall(owner, () => this.points.readState(owner));
  }

  /** Notes what a cell is to hold, and tells whether that takes a write. */
  change(name: string, body: string | undefined): boolean {
    const known = this.bodiesWith(name);
    const isUnchanged = known !== undefined && known.get(name) === body;
    this.used.set(name, body);
    return this.mustRewrite || !isUnchanged;
  }

  /** Adds the state to the checkpoint, if it has changed. */
  planState(owner: string, body: string | undefined, ttlSeconds: number, phases: Phases): void {
    const mayHaveParts = this.mayHaveParts(owner);
    if (this.change(owner, body)) phases.addState(this.stateWrites(owner, body, mayHaveParts, ttlSeconds));
  }

  /** The writes of a state that the caller sends itself. */
  replaceState(owner: string, body: string): Replacement {
    const mayHaveParts = this.mayHaveParts(owner);
    this.used.set(owner, body);
    return this.stateWrites(owner, body, mayHaveParts);
  }

  /** Only parts need the range tombstone of a replacement, which every later read would have to merge. */
  private stateWrites(owner: string, body: string | undefined, mayHaveParts: boolean, ttlSeconds = 0): Replacement {
    return mayHaveParts || body === undefined
      ? this.documents.replaceState(owner, body, this.stamp, ttlSeconds)
      : this.documents.createState(owner, body, this.stamp, ttlSeconds);
  }

  private mayHaveParts(owner: string): boolean {
    const known = this.bodiesWith(owner);
    return this.mustRewrite || !known || needsParts(known.get(owner) ?? '');
  }

  private async recall(name: string, read: () => Promise<string | undefined>): Promise<string | undefined> {
    const known = this.bodiesWith(name);
    const body = known ? known.get(name) : await read();
    this.used.set(name, body);
    return body;
  }

  private bodiesWith(name: string): Bodies | undefined {
    return [this.used, this.previous].find((bodies) => bodies?.has(name));
  }
}

interface LastCheckpoint {
  stamp: number;
  /** Absent until it has finished. */
  bodies?: Bodies;
  bytes: number;
}

/** Hands the cells that each shard's checkpoint used to the next checkpoint of the same owner. */
export class OwnCellCache {
  /** The shard whose checkpoint began longest ago comes first. */
  private readonly shards = new Map<number, LastCheckpoint>();
  private bytes = 0;

  constructor(
    private readonly documents: Documents,
    private readonly points: PointReads,
    private readonly capacityBytes = CACHE_BYTES,
  ) {}

  /** Runs the writing of a checkpoint. If that fails, nothing is known of the shard's cells any more. */
  async during({ shard, stamp, isFirst }: Checkpoint, write: (cells: OwnCells) => Promise<void>): Promise<void> {
    const last = this.shards.get(shard);
    // A deposed owner in this same process. Its writes lose, so they say nothing of what the cells hold.
    if (last && stamp < last.stamp) return write(new OwnCells(this.documents, this.points, stamp, undefined));

    const current: LastCheckpoint = { stamp, bytes: 0 };
    this.bytes -= last?.bytes ?? 0;
    this.shards.delete(shard);
    this.shards.set(shard, current);
    const cells = new OwnCells(this.documents, this.points, stamp, isFirst ? undefined : last?.bodies);
    await write(cells);
    if (this.shards.get(shard) === current) this.keep(current, cells.used);
  }

  private keep(checkpoint: LastCheckpoint, bodies: Bodies): void {
    checkpoint.bodies = bodies;
    for (const [name, body = ''] of bodies) checkpoint.bytes += ENTRY_BYTES + 2 * (name.length + body.length);
    this.bytes += checkpoint.bytes;
    for (const oldest of this.shards.values()) {
      if (this.bytes <= this.capacityBytes) return;
      oldest.bodies?.clear();
      this.bytes -= oldest.bytes;
      oldest.bytes = 0;
    }
  }
}
