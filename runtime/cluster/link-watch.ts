import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Member } from '../kafka/inbox/assigner.js';
import type { Mesh } from './links/mesh.js';

export const CHECK_INTERVAL_MS = 2000;
/** A node that has died stays a member for a Kafka session, which is shorter than this many checks. */
export const MAX_FAILED_CHECKS = 5;

export interface LinkWatchOptions {
  mesh: Mesh;
  members(): Member[];
  clock: Clock;
  log: Log;
}

/**
 * Reports members that this node has had no link to for a while. It keeps its shards: it cannot tell whether the others
 * reach each other, and if all left, none would serve.
 */
export class LinkWatch {
  /** It reaches fewer than half of the members, itself included, so callers do better at another node. */
  isolated = false;
  private failedChecks = 0;
  private cancel: (() => void) | undefined;

  constructor(private readonly options: LinkWatchOptions) {}

  start(): void {
    this.cancel = this.options.clock.after(CHECK_INTERVAL_MS, () => {
      this.start();
      this.check();
    });
  }

  close(): void {
    this.cancel?.();
  }

  private check(): void {
    const { mesh, log } = this.options;
    const [members, linked] = [this.options.members(), mesh.nodes()];
    const unreachable = members.filter(({ node }) => !linked.includes(node));
    if (unreachable.length === 0 && this.failedChecks >= MAX_FAILED_CHECKS)
      log.info({}, 'has links to all other nodes again');
    this.failedChecks = unreachable.length === 0 ? 0 : this.failedChecks + 1;
    this.isolated = this.failedChecks >= MAX_FAILED_CHECKS && 2 * unreachable.length > members.length;
    if (this.failedChecks !== MAX_FAILED_CHECKS) return;
    log.error(
      { unreachable, isolated: this.isolated },
      'has no link to some nodes, so calls between them fail; mend the network, or stop the node that is cut off',
    );
  }
}
