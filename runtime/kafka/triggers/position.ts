import { fromStore } from '../../store/outage.js';
import type { Catalog } from '../../store/store.js';

const NAME = 'position';
const VERSION = 1;

/** How far a trigger is in one partition. */
export interface Bookmark {
  /** Every record below this offset is delivered or a dead letter. */
  next: number;
  /** The last of those records. Where another has its offset, the topic is not the same one. */
  last?: { offset: number; timestamp: string };
  /** The offsets have lost their meaning, so nothing more is read. */
  lost?: true;
}

/** By partition. One without a bookmark is read from its oldest record. */
export type Bookmarks = Record<number, Bookmark>;

export function further(bookmark: Bookmark | undefined, other: Bookmark | undefined): Bookmark | undefined {
  if (!bookmark || !other) return bookmark ?? other;
  return !bookmark.lost && (other.lost || other.next > bookmark.next) ? other : bookmark;
}

const encode = (bookmarks: Bookmarks) => JSON.stringify({ v: VERSION, bookmarks });
const decode = (body: string) => (JSON.parse(body) as { bookmarks: Bookmarks }).bookmarks;

/**
 * A trigger's bookmarks, in the catalog. Kafka forgets the offsets of a group that rests for a week, and refuses them
 * during a rebalance. A bookmark is true whoever reports it, so this needs no fence: it only ever moves forward.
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

  async create(bookmarks: Bookmarks): Promise<void> {
    await fromStore(this.catalog.swap(this.kind, NAME, undefined, encode(bookmarks)));
  }

  /** Undefined once the trigger is deleted. */
  async read(): Promise<Bookmarks | undefined> {
    const stored = await fromStore(this.catalog.get(this.kind, NAME));
    return stored === undefined ? undefined : decode(stored);
  }

  advance(reached: Map<number, Bookmark>): Promise<void> {
    return this.change((bookmarks) => {
      for (const [partition, bookmark] of reached)
        bookmarks[partition] = further(bookmarks[partition], bookmark) as Bookmark;
      return bookmarks;
    });
  }

  delete(): Promise<void> {
    return this.change(() => undefined);
  }

  private async change(edit: (bookmarks: Bookmarks) => Bookmarks | undefined): Promise<void> {
    for (;;) {
      const stored = await this.catalog.get(this.kind, NAME);
      if (stored === undefined) return;
      const bookmarks = edit(decode(stored));
      if (await this.catalog.swap(this.kind, NAME, stored, bookmarks && encode(bookmarks))) return;
    }
  }
}
