import type { Clock } from '../../common/clock.js';
import type { Log } from '../../common/logging.js';
import { waitAtMost } from '../../common/pacing.js';
import type { Warnings } from '../../common/warnings.js';
import type { KafkaAdmin } from '../admin.js';
import { describeError, isRetriable, isUnusableTopic } from '../kafka-errors.js';
import { checkReplication } from '../replication.js';
import type { TopicSpec } from '../topics.js';
import { describeRestore } from './inbox-topic.js';
import type { Stamps } from './stamps.js';

export const UPKEEP_INTERVAL_MS = 30_000;
/** How long the last stamp may delay a node's exit. */
const LAST_STAMP_TIMEOUT_MS = 1000;
const RESTORED = 'store-restored';

export interface UpkeepOptions {
  /** Its own, which it closes. */
  admin: KafkaAdmin;
  stamps: Stamps;
  inbox: TopicSpec;
  deadLetters: TopicSpec;
  /** How many brokers the node was told of. */
  seeds: number;
  warnings: Warnings;
  clock: Clock;
  log: Log;
}

/** Renews the inbox's stamp and checks the replication of the cluster's topics, for as long as the node runs. */
export class TopicUpkeep {
  private cancel: (() => void) | undefined;
  private hasComplained = false;
  private closed = false;

  constructor(private readonly options: UpkeepOptions) {}

  /** Resolves after the first round, and never rejects. */
  async run(): Promise<void> {
    const { admin, inbox, deadLetters, seeds, warnings, clock } = this.options;
    const checks = [inbox, deadLetters].map((spec) => checkReplication(admin, spec, seeds, warnings));
    // Outages and missing topics are reported by the parts that they stop, and the next round tries again.
    await Promise.allSettled([this.stamp(), ...checks]);
    if (!this.closed) this.cancel = clock.after(UPKEEP_INTERVAL_MS, () => void this.run());
  }

  /** The last stamp outdates the snapshots that were taken while the node ran. */
  async close(): Promise<void> {
    this.closed = true;
    this.cancel?.();
    await waitAtMost(this.options.clock, LAST_STAMP_TIMEOUT_MS, (done) => void this.stamp().then(done, done));
    this.options.admin.close();
  }

  private async stamp(): Promise<void> {
    const { stamps, inbox, warnings, log } = this.options;
    const { topic } = inbox;
    if (await stamps.aheadOfStore()) return warnings.raise(RESTORED, topic, describeRestore(topic));
    warnings.clear(RESTORED, topic, `The keyspace fits topic ${topic} again`);
    try {
      await stamps.renew();
    } catch (error) {
      if (this.hasComplained || this.closed || isRetriable(error) || isUnusableTopic(error)) return;
      this.hasComplained = true;
      log.warn({ topic, cause: describeError(error) }, 'could not stamp the inbox, so a restore may go unnoticed');
    }
  }
}
