import type { SystemInfo } from '../../sdk/protocol/description.js';
import type { Limits } from '../../sdk/protocol/limits.js';
import type { WorkerAcceptor } from '../../sdk/protocol/worker.js';
import { ClockWatch } from '../cluster/clock-watch.js';
import { ClusterTriggers } from '../cluster/cluster-triggers.js';
import { LevelWatch } from '../cluster/level-watch.js';
import type { Peers } from '../cluster/links/peers.js';
import { Members } from '../cluster/members.js';
import { Membership } from '../cluster/membership.js';
import { ClusterInbox } from '../cluster/routing/cluster-inbox.js';
import { ClusterRouter } from '../cluster/routing/cluster-router.js';
import { Directory } from '../cluster/routing/directory.js';
import { serveShards } from '../cluster/routing/shard-server.js';
import { ShardAssignment } from '../cluster/shard-assignment.js';
import { prepareStore } from '../cluster/stored-level.js';
import { borrowWorkers } from '../cluster/workers/borrower.js';
import { shareLiveness } from '../cluster/workers/liveness.js';
import { Relays } from '../cluster/workers/relays.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { MemoryBudget } from '../common/memory-budget.js';
import type { Meter } from '../common/meter.js';
import type { NodeClock } from '../common/node-clock.js';
import type { ServerClock } from '../common/server-clock.js';
import type { ServerHealth } from '../common/server-health.js';
import { VERSION } from '../common/version.js';
import type { Warnings } from '../common/warnings.js';
import { type FeatureLevel, FIRST_LEVEL } from '../contracts/feature-level.js';
import { PUBLISHER } from '../contracts/inbox.js';
import type { Liveness, NodeStats, Runtime, Triggers } from '../contracts/runtime.js';
import type { KafkaInbox } from '../kafka/inbox/kafka-inbox.js';
import type { KafkaClient } from '../kafka/kafka-client.js';
import { KafkaPublisher } from '../kafka/publishing/publisher.js';
import type { TopicPolicy } from '../kafka/publishing/topic-policy.js';
import type { TopicWriters } from '../kafka/publishing/topic-writers.js';
import type { KafkaSettings } from '../kafka/settings.js';
import type { Declaration } from '../kafka/triggers/declared.js';
import { NodeLog } from '../log/node-log.js';
import { admitWorkers } from '../matching/admission.js';
import type { Namespaces } from '../store/namespaces.js';
import type { NodeLogStore } from '../store/node-log-store.js';
import type { Store } from '../store/store.js';
import { ShardHost } from './shard-host.js';

export interface ClusterParts {
  store: Store;
  nodeLogs: NodeLogStore;
  client: KafkaClient;
  kafka: KafkaInbox;
  writers: TopicWriters;
  peers: Peers;
  namespaces: Namespaces;
  cluster: string;
  settings: KafkaSettings;
  policy: TopicPolicy;
  lifecycleTopic: string | undefined;
  declared: Declaration[] | undefined;
  shardCount: number;
  /** The stored feature level, if the store has been prepared for it. It is read again before any shard is taken. */
  level?: FeatureLevel;
  limits: Limits;
  clock: NodeClock;
  serverClocks(): ServerClock[];
  log: Log;
  meter: Meter | undefined;
  warnings: Warnings;
  memory: MemoryBudget;
  health: ServerHealth;
  /** Closes what was opened for these parts. */
  disconnect(): Promise<void>;
}

/** One node of a cluster. */
export class ClusterRuntime implements Runtime {
  readonly router: ClusterRouter;
  readonly namespaces: Namespaces;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly memory: MemoryBudget;
  readonly store: Store;
  readonly acceptWorker: WorkerAcceptor;
  readonly liveness: Liveness;
  readonly triggers: Triggers;
  private readonly commitLog: NodeLog;
  private readonly host: ShardHost;
  private readonly directory: Directory;
  private readonly assignment: ShardAssignment;
  private readonly level: LevelWatch;
  private readonly clockWatch: ClockWatch;
  private readonly membership: Membership;
  private readonly relays: Relays;
  private readonly triggerParts: ClusterTriggers;
  private closing: Promise<void> | undefined;

  constructor(private readonly parts: ClusterParts) {
    const { store, nodeLogs, kafka, peers, namespaces, settings, shardCount, limits, log } = parts;
    // Most parts only measure waits, which a clock that is set must not stretch.
    const clock = parts.clock.steady;
    const { producer, codec, deadLetters } = kafka;
    const { brokers } = settings;
    const { catalog } = store;
    const confirm = (shard: number, number: number): void => this.host.get(shard)?.confirmed(PUBLISHER, number);
    const members = new Members(() => kafka.members(), peers);
    const directory = new Directory(peers, members);
    const level = new LevelWatch({
      level: parts.level ?? FIRST_LEVEL,
      catalog,
      members: () => kafka.members(),
      mesh: peers,
      prepare: (reached) => prepareStore(nodeLogs, reached),
      onRise: () => this.assignment.retakeOutdated(),
      clock,
      log,
    });
    const commitLog = new NodeLog({
      store,
      nodeLogs,
      node: peers.self,
      clock,
      log,
      level: () => level.current,
      // The members are fetched anew before a shard is taken, so nobody waits for a node that Kafka has just expelled.
      isAlive: (node) => peers.nodes().includes(node) || members.has(node),
    });
    const host = new ShardHost({
      shardCount,
      store,
      commitLog,
      inbox: new ClusterInbox(producer, codec, peers, directory, log),
      publisher: new KafkaPublisher({ ...parts, deadLetters, confirm }),
      clock: parts.clock,
      log,
      warnings: parts.warnings,
      memory: parts.memory,
      meter: parts.meter,
      limits,
      namespaces,
      onLost: (shard, error) => this.assignment.onLost(shard, error),
      onRoom: (shard) => this.assignment.onRoom(shard),
    });
    this.commitLog = commitLog;
    this.host = host;
    this.level = level;
    this.directory = directory;
    this.namespaces = namespaces;
    this.limits = limits;
    this.memory = parts.memory;
    this.clock = parts.clock;
    this.clockWatch = new ClockWatch({ mesh: peers, clock: parts.clock, serverClocks: parts.serverClocks });
    this.store = store;
    this.assignment = new ShardAssignment({
      ...kafka,
      host,
      level,
      members,
      self: peers.self,
      directory,
      namespaces,
      brokers,
      warnings: parts.warnings,
      clock,
      log,
    });
    this.router = new ClusterRouter({ mesh: peers, directory, producer, codec, shardCount, clock });
    this.triggerParts = new ClusterTriggers({ ...parts, mesh: peers, router: this.router, catalog, deadLetters });
    this.membership = new Membership({
      ...kafka,
      assignment: this.assignment,
      triggers: this.triggerParts,
      members,
      warnings: parts.warnings,
      directory,
      mesh: peers,
      catalog,
      clock,
      log,
    });
    this.triggers = this.triggerParts.service;
    this.relays = new Relays(peers, clock);
    this.acceptWorker = admitWorkers(namespaces, limits, (info, worker) => this.relays.admit(info, worker));
    this.liveness = shareLiveness(peers, host.liveness);
    serveShards(peers, host, log);
    borrowWorkers(peers, host.workers, clock);
  }

  get isCutOff(): boolean {
    return this.directory.isCutOff;
  }

  /** Resolves once this node serves the shards that the group gave it. */
  async join(): Promise<void> {
    await this.clockWatch.start();
    await this.membership.join();
    this.level.start();
    await this.triggerParts.start();
  }

  info(): SystemInfo {
    return {
      version: VERSION,
      featureLevel: this.level.current,
      mode: 'cluster',
      node: this.parts.peers.self,
      ready: this.membership.ready,
      shardCount: this.parts.shardCount,
      ownedShards: this.host.owned(),
      nodes: this.directory.nodes(),
      commits: this.host.commits,
      limits: this.limits,
      memory: this.memory.use(),
      warnings: this.parts.warnings.list(),
    };
  }

  stats(): NodeStats {
    const { peers, kafka, health } = this.parts;
    const shards = this.host.stats().map((stats) => ({ ...stats, lag: this.assignment.lag(stats.shard) }));
    return {
      shards,
      linkMessages: peers.sentMessages,
      evictions: this.membership.evictions,
      deadLetters: kafka.deadLetters.count,
      busyWorkers: this.host.liveness.busyWorkers,
      servers: health.list(),
      clockSkewMs: this.parts.clock.skewMs(),
    };
  }

  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  /** Triggers go first, because they need replies to finish. */
  private async shutDown(): Promise<void> {
    const { admin, producer, deadLetters } = this.parts.kafka;
    this.level.close();
    this.clockWatch.close();
    await this.triggerParts.close();
    // Ends any takeover that waits for Kafka.
    admin.close();
    await this.membership.leave();
    this.router.close();
    this.relays.close();
    await Promise.all([this.commitLog.close(), producer.close(), this.parts.writers.close(), deadLetters.close()]);
    await this.parts.disconnect();
    this.host.liveness.close();
  }
}
