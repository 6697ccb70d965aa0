import type { SystemInfo } from '../../sdk/protocol/description.js';
import type { Limits } from '../../sdk/protocol/limits.js';
import type { WorkerAcceptor } from '../../sdk/protocol/worker.js';
import type { Clock } from '../clock.js';
import { PUBLISHER } from '../inbox/inbox.js';
import type { KafkaInbox } from '../inbox/kafka-inbox.js';
import type { KafkaSettings } from '../inbox/settings.js';
import type { Log } from '../log.js';
import { KafkaPublisher } from '../messaging/publisher.js';
import type { TopicPolicy } from '../messaging/topic-policy.js';
import { TopicWriters } from '../messaging/topic-writers.js';
import type { Declaration } from '../messaging/triggers/declared.js';
import type { Meter } from '../meter.js';
import type { Namespaces } from '../namespaces.js';
import type { NodeStats, Router, Runtime, Triggers } from '../runtime.js';
import { ShardHost } from '../shard/host.js';
import type { Store } from '../store/store.js';
import { VERSION } from '../version.js';
import { workerDoor } from '../worker-door.js';
import { ClusterTriggers } from './cluster-triggers.js';
import type { Peers } from './links/peers.js';
import { Membership } from './membership.js';
import { Ownership } from './ownership.js';
import { ClusterInbox } from './routing/cluster-inbox.js';
import { CommandRouter } from './routing/commands.js';
import { Directory } from './routing/directory.js';
import { ReadRouter } from './routing/reads.js';
import { serveShards } from './routing/shard-server.js';
import { borrowWorkers } from './workers/borrower.js';
import { Relays } from './workers/relays.js';

export interface ClusterParts {
  store: Store;
  kafka: KafkaInbox;
  peers: Peers;
  namespaces: Namespaces;
  cluster: string;
  settings: KafkaSettings;
  policy: TopicPolicy;
  lifecycleTopic: string | undefined;
  declared: Declaration[] | undefined;
  shardCount: number;
  limits: Limits;
  clock: Clock;
  log: Log;
  meter: Meter | undefined;
  /** Closes what was opened for these parts. */
  disconnect(): Promise<void>;
}

/** One node of a cluster. */
export class ClusterRuntime implements Runtime {
  readonly router: Router;
  readonly namespaces: Namespaces;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly store: Store;
  readonly acceptWorker: WorkerAcceptor;
  readonly triggers: Triggers;
  private readonly host: ShardHost;
  private readonly directory: Directory;
  private readonly ownership: Ownership;
  private readonly membership: Membership;
  private readonly commands: CommandRouter;
  private readonly reads: ReadRouter;
  private readonly relays: Relays;
  private readonly writers: TopicWriters;
  private readonly triggerParts: ClusterTriggers;
  private closing: Promise<void> | undefined;

  constructor(private readonly parts: ClusterParts) {
    const { store, kafka, peers, namespaces, settings, shardCount, limits, clock, log } = parts;
    const { producer, codec, deadLetters } = kafka;
    const { brokers } = settings;
    this.writers = new TopicWriters({ settings, clock, log });
    const confirm = (shard: number, number: number): void => this.host.get(shard)?.confirmed(PUBLISHER, number);
    const directory = new Directory(peers);
    const host = new ShardHost({
      node: peers.self,
      shardCount,
      store,
      inbox: new ClusterInbox(producer, codec, peers, directory, log),
      publisher: new KafkaPublisher({ ...parts, writers: this.writers, deadLetters, confirm }),
      clock,
      log,
      meter: parts.meter,
      limits,
      namespaces,
      onLost: (shard, error) => this.ownership.onLost(shard, error),
      onRoom: (shard) => this.ownership.onRoom(shard),
    });
    this.host = host;
    this.directory = directory;
    this.namespaces = namespaces;
    this.limits = limits;
    this.clock = clock;
    this.store = store;
    this.ownership = new Ownership({ ...kafka, host, peers, directory, namespaces, brokers, clock, log });
    this.commands = new CommandRouter({ mesh: peers, directory, producer, codec, shardCount, clock });
    this.reads = new ReadRouter(peers, directory, shardCount, clock);
    this.router = {
      submit: (command, signal) => this.commands.submit(command, signal),
      read: (request, signal) => this.reads.read(request, signal),
    };
    const { catalog } = store;
    this.triggerParts = new ClusterTriggers({ ...parts, mesh: peers, router: this.router, catalog, deadLetters });
    this.membership = new Membership({
      ...kafka,
      ownership: this.ownership,
      triggers: this.triggerParts,
      directory,
      mesh: peers,
      catalog,
      clock,
      log,
    });
    this.triggers = this.triggerParts.service;
    this.relays = new Relays(peers, clock);
    this.acceptWorker = workerDoor(namespaces, limits, (info, worker) => this.relays.admit(info, worker));
    serveShards(peers, host, log);
    borrowWorkers(peers, host.workers, clock);
  }

  /** Resolves once this node serves the shards that the group gave it. */
  async join(): Promise<void> {
    await this.membership.join();
    await this.triggerParts.start();
  }

  info(): SystemInfo {
    return {
      version: VERSION,
      mode: 'cluster',
      node: this.parts.peers.self,
      ready: this.membership.ready,
      shardCount: this.parts.shardCount,
      ownedShards: this.host.owned(),
      nodes: this.directory.nodes(),
      commits: this.host.commits,
      limits: this.limits,
    };
  }

  stats(): NodeStats {
    const { peers, kafka } = this.parts;
    const shards = this.host.stats().map((stats) => ({ ...stats, lag: this.ownership.lag(stats.shard) }));
    return { shards, linkMessages: peers.sentMessages, deadLetters: kafka.deadLetters.count };
  }

  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  /** Triggers go first, because they need replies to finish. */
  private async shutDown(): Promise<void> {
    const { admin, producer, deadLetters } = this.parts.kafka;
    await this.triggerParts.close();
    // Ends any takeover that waits for Kafka.
    admin.close();
    await this.membership.leave();
    this.commands.close();
    this.reads.close();
    this.relays.close();
    await Promise.all([producer.close(), this.writers.close(), deadLetters.close()]);
    await this.parts.disconnect();
  }
}
