import { levelAtStart, prepareStore } from '../../../runtime/cluster/stored-level.js';
import type { Clock } from '../../../runtime/common/clock.js';
import type { Log } from '../../../runtime/common/logging.js';
import { MemoryBudget } from '../../../runtime/common/memory-budget.js';
import { NodeClock } from '../../../runtime/common/node-clock.js';
import { ServerHealth } from '../../../runtime/common/server-health.js';
import { Warnings } from '../../../runtime/common/warnings.js';
import { FIRST_LEVEL } from '../../../runtime/contracts/feature-level.js';
import { TopicPolicy } from '../../../runtime/kafka/publishing/topic-policy.js';
import { ClusterRuntime } from '../../../runtime/node/cluster-runtime.js';
import { Namespaces } from '../../../runtime/store/namespaces.js';
import { DEFAULT_LIMITS } from '../../../sdk/protocol/limits.js';
import { check, show } from '../ledger/violation.js';
import { NAMESPACE, type Stage } from '../stage.js';
import { ORIGIN, Process } from '../world/world.js';
import type { Cluster } from './cluster.js';
import { watchCommits } from './commit-watch.js';
import type { Consumer } from './kafka/consumer.js';
import { Peers } from './peers.js';

/** The only reasons for which a node may lose a shard, or fail to take one. */
const PLANNED_REASON = /as planned|has had a new owner|keeps the node's log from being truncated/;

/** So that a few records already reach them. */
const SMALL_LOG_LIMITS = { fullRecordBytes: 2000, checkpointLagPositions: 16, abandonedLagPositions: 48 };

/** One process of the runtime: the production `ClusterRuntime`, with the simulation behind each of its ports. */
export class Node extends Process {
  readonly peers: Peers;
  readonly clock: NodeClock;
  readonly consumer: Consumer;
  /** Absent until it has read the catalog. */
  runtime: ClusterRuntime | undefined;
  /** Its gateway takes clients and workers only while it is `serving`. */
  phase: 'starting' | 'serving' | 'closing' = 'starting';
  /** How many faults cut it off from the store just now. */
  readonly isCutFrom = { store: 0 };
  /** The keys of the actors that its takeovers have loaded. */
  readonly recovered: string[] = [];
  /** The shards whose takeover is under way. */
  readonly taking = new Set<number>();
  private readonly log: Log;
  private readonly warnings: Warnings;
  private readonly kafka;

  constructor(
    name: string,
    private readonly stage: Stage,
    private readonly cluster: Cluster,
    /** How far its clock is ahead. */
    public skew: number,
  ) {
    super(name);
    this.log = this.makeLog();
    const machine = this.makeClock();
    const stopwatch = () => stage.world.now;
    this.warnings = new Warnings(machine, this.log);
    this.clock = new NodeClock(machine, this.warnings, { awake: stopwatch, sinceBoot: stopwatch });
    this.peers = new Peers(stage, cluster, this);
    this.kafka = cluster.kafka.connect(this, stage.maxLevel, this.log);
    this.consumer = this.kafka.group;
  }

  /** Does what `openClusterRuntime` does once it has its connections. */
  async open(): Promise<void> {
    const { stage, cluster, peers, kafka, clock, log, warnings } = this;
    const store = cluster.database.connect(this);
    const nodeLogs = cluster.database.connectToLogs(this);
    const level = await levelAtStart(store.catalog, FIRST_LEVEL, stage.maxLevel);
    await prepareStore(nodeLogs, level);
    const namespaces = await Namespaces.open(store.catalog, clock, log);
    this.runtime = new ClusterRuntime({
      store,
      nodeLogs,
      kafka,
      writers: cluster.kafka.writers(this),
      peers,
      namespaces,
      cluster: 'simulated',
      settings: { brokers: ['simulated'] },
      policy: new TopicPolicy({ allowed: { [NAMESPACE]: ['*'] }, own: [] }),
      shardCount: stage.shardCount,
      level,
      limits: DEFAULT_LIMITS,
      clock,
      serverClocks: () => stage.clocks.serversFor(this),
      log,
      warnings,
      memory: new MemoryBudget(clock, stage.tightBudget?.memoryBytes ?? 2 ** 30, warnings),
      health: new ServerHealth(warnings),
      async disconnect() {
        peers.close();
        namespaces.close();
      },
    });
    const { commitLog } = this.runtime;
    Object.assign(commitLog.services.limits, stage.world.random.pick([{}, SMALL_LOG_LIMITS]));
    watchCommits(stage, this, commitLog);
    await this.runtime.join();
    stage.world.note?.(`${this.name} serves`);
    this.phase = 'serving';
  }

  private makeLog(): Log {
    const { world, ledger } = this.stage;
    const note = (fields, message) => world.note?.(`${this.name} ${message} ${show(fields)}`);
    const fail = (fields, message) => world.fail(fields.err ?? new Error(`${this.name} ${message} ${show(fields)}`));
    const isPlanned = ({ reason, err, actor }) =>
      PLANNED_REASON.test(reason ?? err?.message) || (actor !== undefined && actor === ledger.commits.damaged);
    return {
      debug() {},
      info(fields, message) {
        note(fields, message);
        if (message.startsWith('sealed')) world.count('sealed log');
        if (message.includes('late result')) world.count('late result');
      },
      warn(fields, message) {
        note(fields, message);
        if (fields.warning) world.count(`warning ${fields.warning} ${fields.subject}`.trim());
        const tellsOfFailure = message === 'lost a shard' || fields.err !== undefined;
        if (tellsOfFailure && !isPlanned(fields)) fail(fields, message);
      },
      error(fields, message) {
        note(fields, message);
        if (!isPlanned(fields)) fail(fields, message);
      },
    };
  }

  private makeClock(): Clock {
    const { world, clocks } = this.stage;
    const { random } = world;
    return {
      now: () => ORIGIN + Math.floor(world.now + this.skew + clocks.commonError),
      after: (milliseconds, callback) => {
        check(milliseconds <= 3_600_000, 'clock', () => `A node asked for a timer of ${milliseconds} ms.`);
        return world.after(milliseconds + random.between(0.01, 2), callback, this);
      },
      defer: (callback) => void world.after(random.between(0, 0.5), callback, this),
      entropy: () => random.fraction().toString(36).slice(2),
    };
  }
}
