import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Group } from '../kafka/group.js';
import type { Catalog } from '../store/store.js';
import { readIdentity } from './cluster-identity.js';
import type { ClusterTriggers } from './cluster-triggers.js';
import { LinkWatch } from './link-watch.js';
import type { Mesh } from './links/mesh.js';
import type { Directory } from './routing/directory.js';
import type { ShardAssignment } from './shard-assignment.js';
import { StoreWatch } from './store-watch.js';

const JOIN_TIMEOUT_MS = 90_000;
const JOIN_POLL_MS = 20;

export interface MembershipOptions {
  group: Group;
  assignment: ShardAssignment;
  triggers: Pick<ClusterTriggers, 'suspend' | 'resume'>;
  directory: Directory;
  mesh: Mesh;
  catalog: Catalog;
  clock: Clock;
  log: Log;
}

/** Decides when this node is in the consumer group: from its start to its stop, unless only others reach the store. */
export class Membership {
  private readonly storeWatch: StoreWatch;
  private readonly linkWatch: LinkWatch;

  constructor(private readonly options: MembershipOptions) {
    const { group, assignment, triggers, directory, mesh, catalog, clock, log } = options;
    this.linkWatch = new LinkWatch({ mesh, members: () => directory.members, clock, log });
    this.storeWatch = new StoreWatch({
      mesh,
      clock,
      probe: () => readIdentity(catalog),
      isMember: () => assignment.isMember,
      onCutOff: () => this.leaveCutOff(),
      onBack() {
        log.info({}, 'reaches Cassandra again, and joins the consumer group');
        group.start(assignment);
        triggers.resume();
      },
    });
    mesh.subscribe({
      onMessage(_node, { type }) {
        if (type === 'leaving') group.expectRebalance();
      },
    });
  }

  get ready(): boolean {
    return this.options.assignment.ready && !this.linkWatch.isolated;
  }

  /** Resolves once this node serves the shards that the group gave it. */
  async join(): Promise<void> {
    const { group, assignment, clock } = this.options;
    const deadline = clock.now() + JOIN_TIMEOUT_MS;
    group.start(assignment);
    this.storeWatch.start();
    this.linkWatch.start();
    while (!assignment.hasSettled()) {
      if (clock.now() > deadline) {
        throw new Error(`Could not join the cluster. ${assignment.trouble ?? 'The consumer group does not settle.'}`);
      }
      await new Promise<void>((resolve) => clock.after(JOIN_POLL_MS, resolve));
    }
  }

  /** The shards go first, so that their next owners find a checkpoint and fence nobody. */
  async leave(): Promise<void> {
    const { group, assignment } = this.options;
    this.storeWatch.close();
    this.linkWatch.close();
    // Peers poll Kafka quickly for a moment after this. The checkpoints may outlast that, so they are told again.
    this.announceLeaving();
    const offsets = await assignment.close();
    this.announceLeaving();
    await group.leave(offsets);
  }

  private leaveCutOff(): void {
    const { group, assignment, triggers, mesh, log } = this.options;
    log.error({}, 'gets no answer from Cassandra although other nodes do, and leaves its shards to them');
    assignment.abandon(`Node ${mesh.self} cannot reach Cassandra, and has left its shards to the other nodes.`);
    this.announceLeaving();
    void group.leave([]);
    // Their bookmarks are in the store too.
    triggers.suspend();
  }

  private announceLeaving(): void {
    const { mesh } = this.options;
    for (const node of mesh.nodes()) mesh.send(node, { type: 'leaving' });
  }
}
