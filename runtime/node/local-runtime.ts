import type { SystemInfo } from '../../sdk/protocol/description.js';
import { DEFAULT_LIMITS, type Limits } from '../../sdk/protocol/limits.js';
import type { WorkerAcceptor } from '../../sdk/protocol/worker.js';
import { type Clock, systemClock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { SILENT_LOG } from '../common/logging.js';
import { MemoryBudget } from '../common/memory-budget.js';
import type { Meter } from '../common/meter.js';
import { NodeClock } from '../common/node-clock.js';
import { VERSION } from '../common/version.js';
import { Warnings } from '../common/warnings.js';
import { LATEST_LEVEL } from '../contracts/feature-level.js';
import type { Publisher } from '../contracts/inbox.js';
import type { Liveness, NodeStats, Runtime } from '../contracts/runtime.js';
import type { OwnedShard } from '../contracts/shards.js';
import { shardUnavailable } from '../contracts/shards.js';
import type { CommitLog } from '../log/commit-log.js';
import { Rings } from '../log/rings.js';
import { admitWorkers } from '../matching/admission.js';
import { Namespaces } from '../store/namespaces.js';
import type { Store } from '../store/store.js';
import { LocalInbox } from './local-inbox.js';
import { ShardHost } from './shard-host.js';

const RETAKE_DELAY_MS = 250;

export interface LocalRuntimeOptions {
  /** The runtime closes it. */
  store: Store;
  mode: 'memory' | 'sqlite';
  /** Only for tests. It is followed however it jumps. */
  clock?: Clock;
  log?: Log;
  meter?: Meter;
  limits?: Partial<Limits>;
  /** One shard makes the largest commits, so more are only for tests. A store must always be opened with the same. */
  shardCount?: number;
  /** Only for tests, in place of a share of the heap. */
  memoryBytes?: number;
  /** Only for tests: without Kafka, notices have nowhere to go. */
  publisher?: Publisher;
  /** Only for tests, in place of the store's rings. The runtime closes it. */
  commitLog?: CommitLog;
}

const ignore = () => {};

/** A whole runtime in one process. */
export class LocalRuntime implements Runtime {
  readonly host: ShardHost;
  readonly router: LocalInbox;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly store: Store;
  readonly acceptWorker: WorkerAcceptor;
  readonly liveness: Liveness;
  readonly memory: MemoryBudget;
  private readonly node: string;
  private readonly commitLog: CommitLog;
  private readonly retakes = new Map<number, Promise<OwnedShard>>();
  private closing: Promise<void> | undefined;

  constructor(
    private readonly options: LocalRuntimeOptions &
      Required<Pick<LocalRuntimeOptions, 'clock' | 'log' | 'limits' | 'shardCount'>>,
    readonly namespaces: Namespaces,
    readonly warnings: Warnings,
  ) {
    const { store, clock, log, meter, shardCount } = options;
    this.store = store;
    this.clock = clock;
    store.reportTo?.(this.warnings);
    this.memory = new MemoryBudget(clock, options.memoryBytes, this.warnings);
    const limits = { ...DEFAULT_LIMITS, ...options.limits };
    const node = `local-${clock.entropy().slice(0, 8)}`;
    this.node = node;
    this.limits = limits;
    this.router = new LocalInbox(node, shardCount, {
      get: (shard) => this.host.get(shard),
      whenServing: (shard) => this.retake(shard),
    });
    const onLost = (shard: number, error: unknown) => {
      log.error({ shard, err: error }, 'the shard stopped, and will recover from the store');
      this.router.abandon(shard, shardUnavailable(shard, error));
      this.retake(shard).catch(ignore);
    };
    // One process holds the store, and has one shard, so a shared log would save it nothing.
    this.commitLog = options.commitLog ?? new Rings(store, node, LATEST_LEVEL);
    this.host = new ShardHost({
      shardCount,
      store,
      commitLog: this.commitLog,
      publisher: options.publisher,
      inbox: this.router,
      memory: this.memory,
      clock,
      log,
      limits,
      namespaces,
      meter,
      warnings,
      onLost,
    });
    const { liveness } = this.host;
    this.liveness = { report: (report) => liveness.hear(report), isAlive: (worker) => liveness.isAlive(worker) };
    this.acceptWorker = admitWorkers(namespaces, limits, (info, worker) =>
      this.host.workers.attach(
        info,
        { send: (message) => worker.send(message), whenSent: () => worker.whenSent?.() },
        info.slots,
      ),
    );
  }

  info(): SystemInfo {
    const { mode, shardCount } = this.options;
    const { node } = this;
    const shards = this.host.owned();
    return {
      version: VERSION,
      featureLevel: LATEST_LEVEL,
      mode,
      node,
      ready: shards.length === shardCount,
      shardCount,
      ownedShards: shards,
      nodes: [{ id: node, shards }],
      commits: this.host.commits,
      limits: this.limits,
      memory: this.memory.use(),
      warnings: this.warnings.list(),
    };
  }

  stats(): NodeStats {
    const shards = this.host.stats().map((shard) => ({ ...shard, lag: shard.waitingInputs }));
    const clockSkewMs = this.clock instanceof NodeClock ? this.clock.skewMs() : 0;
    return {
      shards,
      linkMessages: 0,
      deadLetters: 0,
      busyWorkers: this.host.liveness.busyWorkers,
      servers: [],
      clockSkewMs,
    };
  }

  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  private async shutDown(): Promise<void> {
    this.namespaces.close();
    this.host.liveness.close();
    await Promise.allSettled(this.retakes.values());
    const releases = this.host.owned().map(async (shard) => {
      await this.host.release(shard);
      this.router.abandon(shard, shardUnavailable(shard, CLOSED));
    });
    await Promise.all(releases);
    await this.commitLog.close();
    await this.options.store.close();
  }

  /** Keeps trying, since a full disk may be cleared. Each try's failure goes to the callers who waited for it. */
  private retake(shard: number): Promise<OwnedShard> {
    if (this.closing) return Promise.reject(shardUnavailable(shard, CLOSED));
    let attempt = this.retakes.get(shard);
    if (!attempt) {
      attempt = new Promise<void>((resolve) => this.options.clock.after(RETAKE_DELAY_MS, resolve))
        .then(() => this.host.acquire(shard))
        .finally(() => this.retakes.delete(shard))
        .catch((error: unknown) => {
          this.retake(shard).catch(ignore);
          throw shardUnavailable(shard, error);
        });
      this.retakes.set(shard, attempt);
    }
    return attempt;
  }
}

const CLOSED = 'the runtime is closed.';

export async function openLocalRuntime(options: LocalRuntimeOptions): Promise<LocalRuntime> {
  const { store, log = SILENT_LOG, limits = {}, shardCount = 1 } = options;
  const warnings = new Warnings(options.clock ?? systemClock, log);
  const clock = options.clock ?? new NodeClock(systemClock, warnings);
  let runtime: LocalRuntime | undefined;
  try {
    const namespaces = await Namespaces.open(store.catalog, clock, log);
    runtime = new LocalRuntime({ ...options, clock, log, limits, shardCount }, namespaces, warnings);
    for (let shard = 0; shard < shardCount; shard++) await runtime.host.acquire(shard);
    return runtime;
  } catch (error) {
    await (runtime ?? store).close();
    throw error;
  }
}
