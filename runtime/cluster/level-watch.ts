import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { coalesce } from '../common/pacing.js';
import { type FeatureLevel, FIRST_LEVEL, LATEST_LEVEL } from '../contracts/feature-level.js';
import type { Member } from '../kafka/inbox/assigner.js';
import { describeError } from '../kafka/kafka-errors.js';
import type { Catalog } from '../store/store.js';
import type { Mesh } from './links/mesh.js';
import { raiseLevel, readLevel } from './stored-level.js';

export const LEVEL_CHECK_INTERVAL_MS = 2000;
/**
 * A rise cannot be undone, and an older node that restarts is out of the group for a moment. So this many checks in a
 * row must agree. They are counted, not timed, so that a pause of this process proves nothing.
 */
export const CHECKS_BEFORE_RISE = 6;

export interface LevelWatchOptions {
  /** The stored level when this node started. */
  level: FeatureLevel;
  catalog: Catalog;
  /** Undefined during a rebalance. */
  members(): Promise<Member[] | undefined>;
  mesh: Pick<Mesh, 'nodes'>;
  /** Must succeed before this node uses a higher level. Every node calls it, perhaps more than once. */
  prepare(level: FeatureLevel): Promise<void>;
  onRise(): void;
  clock: Clock;
  log: Log;
}

/** Knows the cluster's feature level, and raises it once every node supports a higher one. Every node runs one. */
export class LevelWatch {
  current: FeatureLevel;
  /** Reads the stored level. Rejects if this release does not know it. */
  readonly refresh: () => Promise<void>;
  /** The highest level that all nodes supported at the latest checks, and how many of those there were. */
  private agreed: { level: FeatureLevel; checks: number } | undefined;
  /** The nodes that were last logged as keeping the level down. */
  private reported = '';
  private cancel: (() => void) | undefined;
  private closed = false;

  constructor(private readonly options: LevelWatchOptions) {
    this.current = options.level;
    this.refresh = coalesce(async () => this.adopt(await readLevel(options.catalog)));
  }

  start(): void {
    if (this.closed || this.current === LATEST_LEVEL) return;
    const { clock, log } = this.options;
    this.cancel = clock.after(LEVEL_CHECK_INTERVAL_MS, async () => {
      try {
        await this.check();
      } catch (error) {
        this.agreed = undefined;
        log.debug({ cause: describeError(error) }, 'could not check the feature level');
      }
      this.start();
    });
  }

  close(): void {
    this.closed = true;
    this.cancel?.();
  }

  private async check(): Promise<void> {
    await this.refresh();
    const members = await this.options.members();
    const level = members ? this.supportedByAll(members) : FIRST_LEVEL;
    this.agreed = { level, checks: this.agreed?.level === level ? this.agreed.checks + 1 : 1 };
    if (this.closed || level <= this.current || this.agreed.checks < CHECKS_BEFORE_RISE) return;
    await raiseLevel(this.options.catalog, level);
    await this.refresh();
  }

  /** A linked node outside the group may still relay for callers and workers, and nothing tells what it supports. */
  private supportedByAll(members: Member[]): FeatureLevel {
    const levels = new Map<string, number>(this.options.mesh.nodes().map((node) => [node, FIRST_LEVEL]));
    for (const { node, maxLevel = FIRST_LEVEL } of members) levels.set(node, maxLevel);
    this.reportWaiting([...levels].flatMap(([node, level]) => (level <= this.current ? node : [])).sort());
    return Math.min(LATEST_LEVEL, ...levels.values()) as FeatureLevel;
  }

  private reportWaiting(nodes: string[]): void {
    if (this.current === LATEST_LEVEL || nodes.join() === this.reported) return;
    this.reported = nodes.join();
    if (nodes.length === 0) return;
    this.options.log.info(
      { featureLevel: this.current, nodes },
      'the feature level stays, since these nodes are older, held, or outside the consumer group',
    );
  }

  private async adopt(level: FeatureLevel): Promise<void> {
    if (level <= this.current) return;
    await this.options.prepare(level);
    this.current = level;
    this.options.log.info({ featureLevel: level }, 'the feature level has risen');
    this.options.onRise();
  }
}
