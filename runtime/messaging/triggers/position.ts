import type { Catalog } from '../../store/store.js';
import { fromStore } from '../../store-outage.js';

const NAME = 'position';
const VERSION = 1;

/** How far a trigger is in one partition. */
export interface Mark {
  /** Every record below this offset is delivered or a dead letter. */
  next: number;
  /** The last of those records. Where another has its offset, the topic is not the same one. */
  last?: { offset: number; timestamp: string };
  /** The offsets have lost their meaning, so nothing more is read. */
  lost?: true;
}

/** By partition. One without a mark is read from its oldest record. */
export type Marks = Record<number, Mark>;

export function further(mark: Mark | undefined, other: Mark | undefined): Mark | undefined {
  if (!mark || !other) return mark ?? other;
  return !mark.lost && (other.lost || other.next > mark.next) ? other : mark;
}

const encode = (marks: Marks) => JSON.stringify({ v: VERSION, marks });
const decode = (body: string) => (JSON.parse(body) as { marks: Marks }).marks;

/**
 * A trigger's marks, in the catalog. Kafka forgets the offsets of a group that rests for a week, and refuses them during
 * a rebalance. A mark is true whoever reports it, so this needs no fence: it only ever moves forward.
 */
export class Position {
  /** One for each trigger, since the entries of a kind contend with each other. */
  private readonly kind: string;

  constructor(
    private readonly catalog: Catalog,
    triggerId: string,
  ) {
    this.kind = `trigger ${triggerId}`;
  }

  async create(marks: Marks): Promise<void> {
    await fromStore(this.catalog.swap(this.kind, NAME, undefined, encode(marks)));
  }

  /** Undefined once the trigger is deleted. */
  async read(): Promise<Marks | undefined> {
    const stored = await fromStore(this.catalog.get(this.kind, NAME));
    return stored === undefined ? undefined : decode(stored);
  }

  advance(reached: Map<number, Mark>): Promise<void> {
    return this.change((marks) => {
      for (const [partition, mark] of reached) marks[partition] = further(marks[partition], mark) as Mark;
      return marks;
    });
  }

  delete(): Promise<void> {
    return this.change(() => undefined);
  }

  private async change(edit: (marks: Marks) => Marks | undefined): Promise<void> {
    for (;;) {
      const stored = await this.catalog.get(this.kind, NAME);
      if (stored === undefined) return;
      const marks = edit(decode(stored));
      if (await this.catalog.swap(this.kind, NAME, stored, marks && encode(marks))) return;
    }
  }
}
