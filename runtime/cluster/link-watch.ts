import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Member } from '../kafka/inbox/assigner.js';
import type { Mesh } from './links/mesh.js';

export const LOOK_INTERVAL = 2000;
/** A node that has died stays a member for a Kafka session, which is shorter than this many looks. */
export const LOOKS = 5;

export interface LinkWatchOptions {
  mesh: Mesh;
  members(): Member[];
  clock: Clock;
  log: Log;
}

/**
 * Reports members that this node has had no link to for a while. It keeps its shards: it cannot tell whether the others
 * reach each other, and if all stepped out, none would serve.
 */
export class LinkWatch {
  /** It reaches fewer than half of the members, itself included, so callers do better at another node. */
  isolated = false;
  private looks = 0;
  private cancel: (() => void) | undefined;

  constructor(private readonly options: LinkWatchOptions) {}

  start(): void {
    this.cancel = this.options.clock.after(LOOK_INTERVAL, () => {
      this.start();
      this.look();
    });
  }

  close(): void {
    this.cancel?.();
  }

  private look(): void {
    const { mesh, log } = this.options;
    const [members, linked] = [this.options.members(), mesh.nodes()];
    const unreachable = members.filter(({ node }) => !linked.includes(node));
    if (unreachable.length === 0 && this.looks >= LOOKS) log.info({}, 'has links to all other nodes again');
    this.looks = unreachable.length === 0 ? 0 : this.looks + 1;
    this.isolated = this.looks >= LOOKS && 2 * unreachable.length > members.length;
    if (this.looks !== LOOKS) return;
    log.error(
      { unreachable, isolated: this.isolated },
      'has no link to some nodes, so calls between them fail; mend the network, or stop the node that is cut off',
    );
  }
}
