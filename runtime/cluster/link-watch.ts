import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Warnings } from '../common/warnings.js';
import { describeError } from '../kafka/kafka-errors.js';
import { Split, type SplitOptions } from './split.js';

export const CHECK_INTERVAL_MS = 1000;
/** By then a dead member is evicted, and every node has noticed all the links that one cut took. */
export const FAILED_CHECKS_BEFORE_SPLIT = 4;
/** A split that has lasted this long is one that the store does not settle. */
export const FAILED_CHECKS_BEFORE_ISOLATION = 10;
/** How long the links must be back before the node is. It grows, so that a link that flaps moves few shards. */
const RETURN_BACKOFF: Backoff = { firstMs: 2000, longestMs: 60_000 };
/** After this many checks in the group, the node's earlier departures are forgotten. */
const CHECKS_BEFORE_FORGETTING = 300;
const WARNING = 'peer-unreachable';

export interface LinkWatchOptions extends SplitOptions {
  warnings: Warnings;
  /** `successor` is a live member that this node has no link to. */
  onCutOff(successor: string): void;
  onBack(): void;
  clock: Clock;
  log: Log;
}

/**
 * Notices live members that this node has no link to, and tells when the node must leave the group to them, and when it
 * may return. It counts checks, not time, so that a pause of this process is not taken for a cut.
 */
export class LinkWatch {
  private split: Split | undefined;
  private isCutOff = false;
  private failedChecks = 0;
  private passedChecks = 0;
  private departures = 0;
  private isBusy = false;
  private cancel: (() => void) | undefined;

  constructor(private readonly options: LinkWatchOptions) {}

  /** It has long reached fewer than half of the members, itself included, so callers do better at another node. */
  get isolated(): boolean {
    const { members } = this.options;
    return this.failedChecks >= FAILED_CHECKS_BEFORE_ISOLATION && 2 * members.unlinked().length > members.known.length;
  }

  start(): void {
    this.cancel = this.options.clock.after(CHECK_INTERVAL_MS, () => {
      this.start();
      this.count();
      this.report();
      if (!this.isBusy) void this.act();
    });
  }

  close(): void {
    this.cancel?.();
    this.cancel = undefined;
  }

  private count(): void {
    const unlinked = this.options.members.unlinked().length;
    this.failedChecks = unlinked > 0 ? this.failedChecks + 1 : 0;
    this.passedChecks = unlinked > 0 ? 0 : this.passedChecks + 1;
    if (this.passedChecks >= CHECKS_BEFORE_FORGETTING) this.departures = 0;
    this.split = unlinked > 0 && !this.isCutOff ? (this.split ?? new Split(this.options)) : undefined;
  }

  private report(): void {
    const { members, warnings } = this.options;
    if (this.failedChecks === 0) warnings.clear(WARNING, '', 'Has links to all members of the consumer group again');
    if (this.failedChecks < FAILED_CHECKS_BEFORE_SPLIT) return;
    const names = members.unlinked().map(({ node, address }) => `${node} (${address})`);
    warnings.raise(WARNING, '', `There is no link to ${names.join(', ')}. Repair the network between the nodes`);
  }

  private async act(): Promise<void> {
    this.isBusy = true;
    try {
      if (this.isCutOff) await this.returnIfLinked();
      else if (this.split) await this.leaveIfExcluded(this.split);
    } catch (error) {
      this.options.log.debug({ cause: describeError(error) }, 'could not settle a split of the cluster');
    }
    this.isBusy = false;
  }

  private async leaveIfExcluded(split: Split): Promise<void> {
    if (this.failedChecks < FAILED_CHECKS_BEFORE_SPLIT) {
      await split.observe();
      return;
    }
    const successor = await split.settle();
    if (successor === undefined || !this.cancel) return;
    this.isCutOff = true;
    this.departures++;
    this.options.onCutOff(successor);
  }

  /** With no member left, nobody serves the shards that this node gave up, so it returns at once. */
  private async returnIfLinked(): Promise<void> {
    const { members, onBack } = this.options;
    const current = await members.refresh();
    if (!current || !this.cancel || members.unlinked().length > 0) return;
    if (current.length > 0 && this.passedChecks * CHECK_INTERVAL_MS < backoffMs(RETURN_BACKOFF, this.departures))
      return;
    this.isCutOff = false;
    onBack();
  }
}
