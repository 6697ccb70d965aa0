import type { Clock } from '../common/clock.js';
import type { Catalog } from '../store/store.js';
import type { Members } from './members.js';

const KIND = 'cluster';
const NAME = 'exclusions';
/** After this many reads without a renewal, an exclusion is left over, or its writer has lost Kafka or the store. */
export const MAX_READS_WITHOUT_RENEWAL = 5;

/** Asks a member to leave the group, for one that has no link to it and offers to take its shards. */
interface Exclusion {
  by: string;
  /** The members that its writer reaches, itself included. */
  reach: number;
  /** New at each write. A change shows that the writer is alive, whatever the two clocks say. */
  nonce: string;
}

/** By the node that is to leave. */
type Exclusions = Record<string, Exclusion>;

export interface SplitOptions {
  self: string;
  members: Members;
  catalog: Catalog;
  /** Whether this node could take over another's shards. */
  isMember(): boolean;
  clock: Pick<Clock, 'entropy'>;
}

/**
 * This node's part in one split of the cluster. The sides cannot talk, so they settle which goes on in one entry of the
 * catalog: the side that reaches more members, and between equals the first to write.
 */
export class Split {
  private lastRead: { nonce: string | undefined; repeats: number } | undefined;

  constructor(private readonly options: SplitOptions) {}

  /** Only reads, so that a later `settle` can tell a renewal at once. */
  async observe(): Promise<{ stored: string | undefined; exclusions: Exclusions; repeats: number | undefined }> {
    const { self, catalog } = this.options;
    const stored = await catalog.get(KIND, NAME);
    const exclusions: Exclusions = JSON.parse(stored ?? '{}');
    const { lastRead } = this;
    const nonce = exclusions[self]?.nonce;
    const repeats = lastRead && (lastRead.nonce === nonce ? lastRead.repeats + 1 : 0);
    this.lastRead = { nonce, repeats: repeats ?? 0 };
    return { stored, exclusions, repeats };
  }

  /** Gives the node to which this one must leave its shards. Without one, it may exclude the members that it lacks. */
  async settle(): Promise<string | undefined> {
    const { self, members, catalog, isMember, clock } = this.options;
    const { stored, exclusions, repeats } = await this.observe();
    if (repeats === undefined || !(await members.refresh()) || !members.has(self)) return undefined;
    const unlinked = members.unlinked().map(({ node }) => node);
    const reach = members.known.length - unlinked.length;
    const own = exclusions[self];
    if (own && unlinked.includes(own.by) && own.reach >= reach) {
      if (repeats === 0) return own.by;
      if (repeats < MAX_READS_WITHOUT_RENEWAL) return undefined;
    }
    if (unlinked.length === 0 || !isMember()) return undefined;
    const kept = Object.entries(exclusions).filter(([node]) => node !== self && members.has(node));
    const added = unlinked.map((node) => [node, { by: self, reach, nonce: clock.entropy() }]);
    await catalog.swap(KIND, NAME, stored, JSON.stringify(Object.fromEntries([...kept, ...added])));
    return undefined;
  }
}
