import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Warnings } from '../common/warnings.js';
import type { Group } from '../kafka/group.js';
import type { Catalog } from '../store/store.js';
import { readIdentity } from './cluster-identity.js';
import type { ClusterTriggers } from './cluster-triggers.js';
import { Evictor } from './evictor.js';
import { LinkWatch } from './link-watch.js';
import type { Mesh } from './links/mesh.js';
import type { Members } from './members.js';
import type { Directory } from './routing/directory.js';
import type { ShardAssignment } from './shard-assignment.js';
import { StoreWatch } from './store-watch.js';

const JOIN_TIMEOUT_MS = 90_000;
const JOIN_POLL_MS = 20;
const WARNING = 'cut-off';

export interface MembershipOptions {
  group: Group;
  assignment: ShardAssignment;
  triggers: Pick<ClusterTriggers, 'suspend' | 'resume'>;
  members: Members;
  directory: Directory;
  mesh: Mesh;
  catalog: Catalog;
  warnings: Warnings;
  clock: Clock;
  log: Log;
}

/** What a node can be cut off from, while it still reaches Kafka. */
type Cut = 'store' | 'peers';

/** Decides when this node is in the consumer group: from its start to its stop, unless it is cut off. */
export class Membership {
  private readonly storeWatch: StoreWatch;
  private readonly linkWatch: LinkWatch;
  private readonly evictor: Evictor;
  private readonly cuts = new Set<Cut>();

  constructor(private readonly options: MembershipOptions) {
    const { group, assignment, mesh, catalog } = options;
    const { self } = mesh;
    const isMember = () => assignment.isMember;
    this.evictor = new Evictor({ ...options, hasLeft: () => this.cuts.size > 0 });
    this.linkWatch = new LinkWatch({
      ...options,
      self,
      isMember,
      onCutOff: (successor) =>
        this.leaveCutOff(
          'peers',
          `Node ${self} has no link to node ${successor}, and has left its shards to that side`,
        ),
      onBack: () => this.comeBack('peers', `Node ${self} has links to all members of the consumer group again`),
    });
    this.storeWatch = new StoreWatch({
      ...options,
      probe: () => readIdentity(catalog),
      isMember,
      onCutOff: () =>
        this.leaveCutOff(
          'store',
          `Node ${self} gets no answer from Cassandra although other nodes do, and has left its shards to them`,
        ),
      onBack: () => this.comeBack('store', `Node ${self} reaches Cassandra again`),
    });
    mesh.subscribe({
      onMessage(_node, { type }) {
        if (type === 'leaving') group.expectRebalance();
      },
    });
  }

  get evictions(): number {
    return this.evictor.evictions;
  }

  get ready(): boolean {
    return this.options.assignment.ready && !this.linkWatch.isolated;
  }

  /** Resolves once this node serves the shards that the group gave it. */
  async join(): Promise<void> {
    const { group, assignment, members, clock } = this.options;
    const deadline = clock.now() + JOIN_TIMEOUT_MS;
    // The join begins a rebalance, which hides the members. One of them may be this node's dead predecessor.
    await members.refresh().catch(() => {});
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
    this.evictor.close();
    // Peers poll Kafka quickly for a moment after this. The checkpoints may outlast that, so they are told again.
    this.announceLeaving();
    const offsets = await assignment.close();
    this.announceLeaving();
    await group.leave(offsets);
  }

  private leaveCutOff(cut: Cut, reason: string): void {
    const { group, assignment, triggers, directory, warnings } = this.options;
    warnings.raise(WARNING, cut, reason);
    assignment.abandon(`${reason}.`);
    this.cuts.add(cut);
    directory.isCutOff = this.cuts.has('peers');
    if (this.cuts.size > 1) return;
    this.announceLeaving();
    void group.leave([]);
    // They need the store for their bookmarks, and the links for their commands' replies.
    triggers.suspend();
  }

  private comeBack(cut: Cut, news: string): void {
    const { group, assignment, triggers, directory, warnings } = this.options;
    warnings.clear(WARNING, cut, news);
    this.cuts.delete(cut);
    directory.isCutOff = this.cuts.has('peers');
    if (this.cuts.size > 0) return;
    group.start(assignment);
    triggers.resume();
  }

  private announceLeaving(): void {
    const { mesh } = this.options;
    for (const node of mesh.nodes()) mesh.send(node, { type: 'leaving' });
  }
}
