import type { Holdings, Mesh } from '../links/mesh.js';
import type { Members } from '../members.js';
import { CUT_OFF_TIMEOUT_MS, OWNER_TIMEOUT_MS } from './waiting.js';

export interface Owner {
  node: string;
  epoch: number;
}

/**
 * Who serves each shard, by what the reachable nodes say that they hold. The group's assignment would not do: it runs
 * ahead of a takeover, and does not change when a node loses a shard and takes it again.
 */
export class Directory {
  /** Why this node is not in the group, if it is not. */
  groupTrouble: string | undefined;
  /** This node has left the group, because it has no link to some members. */
  isCutOff = false;
  private own: Holdings = { owned: [], troubles: [] };
  private readonly holdings = new Map<string, Holdings>();
  private owners = new Map<number, Owner>();
  private troubles = new Map<number, string>();
  private readonly listeners: ((shards: Set<number>) => void)[] = [];

  constructor(
    private readonly mesh: Mesh,
    private readonly members: Pick<Members, 'known'>,
  ) {
    mesh.subscribe({
      onUp: (node) => mesh.send(node, { type: 'holdings', ...this.own }),
      onDown: (node) => {
        this.holdings.delete(node);
        this.update();
      },
      onMessage: (node, message) => {
        if (message.type !== 'holdings') return;
        this.holdings.set(node, message);
        this.update();
      },
    });
  }

  /** How long a request waits for a shard that has no owner. */
  get ownerTimeoutMs(): number {
    return this.isCutOff ? CUT_OFF_TIMEOUT_MS : OWNER_TIMEOUT_MS;
  }

  announce(own: Holdings): void {
    this.own = own;
    for (const node of this.mesh.nodes()) this.mesh.send(node, { type: 'holdings', ...own });
  }

  /** Told of shards whose owner changed or returned. Whatever the one before owed may never come. */
  onNewOwner(listener: (shards: Set<number>) => void): void {
    this.listeners.push(listener);
  }

  owner(shard: number): Owner | undefined {
    return this.owners.get(shard);
  }

  /** What a node has said is wrong with the shard. An owner in trouble may answer reads, but takes no commands. */
  trouble(shard: number): string | undefined {
    return this.troubles.get(shard);
  }

  /** The best guess at why the shard does not answer. */
  explain(shard: number): string {
    const known = this.troubles.get(shard) ?? this.groupTrouble;
    if (known) return known;
    const owner = this.owners.get(shard);
    if (owner) return `Node ${owner.node} owns it, but is slow or cannot reach Kafka or Cassandra.`;
    const member = this.members.known.find(({ shards }) => shards.includes(shard));
    if (!member) return "Kafka's consumer group has given it to no node.";
    return this.holdings.has(member.node)
      ? `Node ${member.node} has not finished loading it from Cassandra.`
      : `It belongs to node ${member.node}, and there is no link between this node and that one (${member.address}).`;
  }

  nodes(): { id: string; shards: number[] }[] {
    const owners = [...this.owners].sort(([a], [b]) => a - b);
    return this.mesh
      .nodes()
      .sort()
      .map((id) => ({ id, shards: owners.filter(([, { node }]) => node === id).map(([shard]) => shard) }));
  }

  private update(): void {
    const before = this.owners;
    this.owners = new Map();
    this.troubles = new Map();
    for (const [node, { owned }] of this.holdings) {
      for (const { shard, epoch } of owned) {
        if (epoch > (this.owners.get(shard)?.epoch ?? -1)) this.owners.set(shard, { node, epoch });
      }
    }
    for (const [node, { troubles }] of this.holdings) {
      for (const { shard, reason } of troubles) {
        if ((this.owners.get(shard)?.node ?? node) === node) this.troubles.set(shard, reason);
      }
    }
    const changed = [...this.owners].filter(([shard, { epoch }]) => before.get(shard)?.epoch !== epoch);
    if (changed.length === 0) return;
    const shards = new Set(changed.map(([shard]) => shard));
    for (const listener of this.listeners) listener(shards);
  }
}
