import { coalesce } from '../common/pacing.js';
import type { Member } from '../kafka/inbox/assigner.js';
import type { Mesh } from './links/mesh.js';
import type { Peers } from './links/peers.js';

/** The consumer group's members, as this node last heard of them. It keeps the node's links in step with them. */
export class Members {
  /** Kafka describes no member during a rebalance, so this is the last stable group. */
  known: Member[] = [];
  /** Asks the group's coordinator. Undefined during a rebalance. */
  readonly refresh: () => Promise<Member[] | undefined>;

  constructor(
    describe: () => Promise<Member[] | undefined>,
    private readonly peers: Pick<Mesh, 'nodes'> & Pick<Peers, 'setMembers'>,
  ) {
    this.refresh = coalesce(async () => {
      const members = await describe();
      if (!members) return undefined;
      this.known = members;
      peers.setMembers(members);
      return members;
    });
  }

  has(node: string): boolean {
    return this.known.some((member) => member.node === node);
  }

  /** Those to which this node has no link. */
  unlinked(): Member[] {
    const linked = this.peers.nodes();
    return this.known.filter(({ node }) => !linked.includes(node));
  }
}
