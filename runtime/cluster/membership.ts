import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Group } from '../kafka/group.js';
import type { Catalog } from '../store/store.js';
import { readCharter } from './cluster-identity.js';
import type { ClusterTriggers } from './cluster-triggers.js';
import { LinkWatch } from './link-watch.js';
import type { Mesh } from './links/mesh.js';
import type { Ownership } from './ownership.js';
import type { Directory } from './routing/directory.js';
import { StoreWatch } from './store-watch.js';

const JOIN_PATIENCE = 90_000;
const JOIN_POLL = 20;

export interface MembershipOptions {
  group: Group;
  ownership: Ownership;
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
    const { group, ownership, triggers, directory, mesh, catalog, clock, log } = options;
    this.linkWatch = new LinkWatch({ mesh, members: () => directory.members, clock, log });
    this.storeWatch = new StoreWatch({
      mesh,
      clock,
      probe: () => readCharter(catalog),
      isMember: () => ownership.isMember,
      onCutOff: () => this.stepOut(),
      onBack() {
        log.info({}, 'reaches Cassandra again, and joins the consumer group');
        group.start(ownership);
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
    return this.options.ownership.ready && !this.linkWatch.isolated;
  }

  /** Resolves once this node serves the shards that the group gave it. */
  async join(): Promise<void> {
    const { group, ownership, clock } = this.options;
    const deadline = clock.now() + JOIN_PATIENCE;
    group.start(ownership);
    this.storeWatch.start();
    this.linkWatch.start();
    while (!ownership.hasSettled()) {
      if (clock.now() > deadline) {
        throw new Error(`Could not join the cluster. ${ownership.trouble ?? 'The consumer group does not settle.'}`);
      }
      await new Promise<void>((resolve) => clock.after(JOIN_POLL, resolve));
    }
  }

  /** The shards go first, so that their next owners find a checkpoint and fence nobody. */
  async leave(): Promise<void> {
    const { group, ownership } = this.options;
    this.storeWatch.close();
    this.linkWatch.close();
    // The polls in flight run out during the checkpoints. Those may outlast the peers' attention, hence the second word.
    this.forewarn();
    const offsets = await ownership.close();
    this.forewarn();
    await group.leave(offsets);
  }

  private stepOut(): void {
    const { group, ownership, triggers, mesh, log } = this.options;
    log.error({}, 'gets no answer from Cassandra although other nodes do, and leaves its shards to them');
    ownership.abandon(`Node ${mesh.self} cannot reach Cassandra, and has left its shards to the other nodes.`);
    this.forewarn();
    void group.leave([]);
    // Their bookmarks are in the store too.
    triggers.suspend();
  }

  private forewarn(): void {
    const { mesh } = this.options;
    for (const node of mesh.nodes()) mesh.send(node, { type: 'leaving' });
  }
}
