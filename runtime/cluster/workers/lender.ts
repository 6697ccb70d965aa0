import type { Clock } from '../../common/clock.js';
import { getOrAdd } from '../../common/maps.js';
import { RecentPeak } from './recent-peak.js';
import { type Claim, fairShares, spareShares } from './shares.js';

/** Between nodes that compete, a slot that goes unused for one whole period moves, and so within two. */
const REVIEW_PERIOD_MS = 30;
/** The same towards a node that has its own worker. It is longer than the gaps between a busy node's commits. */
const IDLE_PERIOD_MS = 200;
/** The part of the slots that never counts as idle, so that a few more tasks do not recall all that was lent. */
const RESERVE_FRACTION = 0.1;
const REVIEWS_UNTIL_REST = 3;
/** How long a slot stays reserved for a node whose task was bounced. */
const OWED_MS = 900;
/**
 * After this long a node with its own worker competes for one slot. Some tasks wait for this very worker: it has their
 * function in its cache, or is the youngest.
 */
const LONGEST_WAIT_MS = 2000;

class Account implements Claim {
  isPresent = true;
  /** Another node, which holds workers for all the types of this one. It gets only idle slots. */
  hasOwnWorker = false;
  wants = false;
  demand = 0;
  weight = 1;
  /** What the node should have. `grant` follows as slots come free. */
  target = 0;
  grant = 0;
  used = 0;
  readonly reviewPeak = new RecentPeak(REVIEW_PERIOD_MS);
  readonly idlePeak = new RecentPeak(IDLE_PERIOD_MS);
  servedAt = 0;
  /** When it began to want slots, or last gave one back. */
  waitingSince = 0;
  owedUntil = 0;
  /** Its task found the worker full. It gets nothing until a slot frees, or it would only try again. */
  isBounced = false;

  constructor(readonly node: string) {}

  use(change: number, now: number): void {
    this.used += change;
    this.reviewPeak.set(this.used, now);
    this.idlePeak.set(this.used, now);
  }

  /** The slots that it would use, going by one of its peaks. */
  need(peak: RecentPeak, now: number): number {
    if (this.wants) return Number.POSITIVE_INFINITY;
    return Math.max(peak.get(now), now < this.owedUntil ? this.used + 1 : 0);
  }

  isOverdue(now: number): boolean {
    return this.wants && this.used === 0 && now - this.waitingSince >= LONGEST_WAIT_MS;
  }
}

/**
 * Lends one kind of a worker's slots to the nodes. The node that holds its socket competes for them with those that have
 * no such worker, and the others get what stands idle. While no node wants more it does nothing but count.
 */
export class SlotLender {
  private readonly accounts = new Map<string, Account>();
  private used = 0;
  private served = 0;
  /** Some node has less than its target. */
  private isUnsettled = false;
  private quietReviews = 0;
  private cancelReview: (() => void) | undefined;

  constructor(
    private readonly total: number,
    private readonly self: string,
    private readonly clock: Clock,
    private readonly onGrant: (node: string) => void,
  ) {}

  granted(node: string): number {
    return this.accounts.get(node)?.grant ?? 0;
  }

  join(nodes: string[]): void {
    for (const node of nodes) this.account(node).isPresent = true;
    this.plan();
  }

  /** The node's tasks keep their slots until the worker has answered them. */
  leave(node: string): void {
    const account = this.account(node);
    Object.assign(account, { isPresent: false, hasOwnWorker: false, wants: false, owedUntil: 0, target: 0, grant: 0 });
    if (account.used === 0) this.accounts.delete(node);
    this.plan();
  }

  want(node: string, wants: boolean, hasOwnWorker: boolean): void {
    const account = this.account(node);
    const now = this.clock.now();
    const needsPlan = hasOwnWorker !== account.hasOwnWorker || (wants && !account.wants);
    if (wants && !account.wants) account.waitingSince = now;
    if (!wants && account.wants) {
      // Tasks that took the new slots are committed before they are sent, so we have not seen them yet.
      account.reviewPeak.touch(account.grant, now);
      account.idlePeak.touch(account.grant, now);
    }
    account.wants = wants;
    account.hasOwnWorker = hasOwnWorker;
    if (needsPlan) this.wake();
  }

  /** Takes a slot if the worker has one, whoever it was lent to: a task may have crossed its slot's recall. */
  admit(node: string): boolean {
    const account = this.account(node);
    if (this.used >= this.total) {
      account.isBounced = true;
      account.owedUntil = this.clock.now() + OWED_MS;
      this.wake();
      return false;
    }
    account.owedUntil = 0;
    account.servedAt = ++this.served;
    this.occupy(node);
    return true;
  }

  /** Counts a task that the worker has already. */
  occupy(node: string): void {
    const account = this.account(node);
    this.used++;
    account.use(1, this.clock.now());
    if (account.used > account.grant) this.settle();
  }

  release(node: string): void {
    const account = this.account(node);
    const now = this.clock.now();
    this.used--;
    account.use(-1, now);
    account.waitingSince = now;
    if (!account.isPresent && account.used === 0) this.accounts.delete(node);
    if (!this.isUnsettled) return;
    for (const other of this.accounts.values()) other.isBounced = false;
    this.settle();
  }

  close(): void {
    this.cancelReview?.();
  }

  private account(node: string): Account {
    return getOrAdd(this.accounts, node, () => new Account(node));
  }

  private wake(): void {
    this.quietReviews = 0;
    this.plan();
    if (!this.cancelReview) this.scheduleReview();
  }

  private scheduleReview(): void {
    this.cancelReview = this.clock.after(REVIEW_PERIOD_MS, () => {
      const now = this.clock.now();
      const isContested = [...this.accounts.values()].some(({ wants, owedUntil }) => wants || now < owedUntil);
      this.quietReviews = isContested ? 0 : this.quietReviews + 1;
      const isResting = this.quietReviews >= REVIEWS_UNTIL_REST;
      if (isContested || isResting) this.plan();
      if (isResting) this.cancelReview = undefined;
      else this.scheduleReview();
    });
  }

  private plan(): void {
    const now = this.clock.now();
    const present = [...this.accounts.values()].filter((account) => account.isPresent);
    const first = present.filter((account) => !account.hasOwnWorker);
    const last = present.filter((account) => account.hasOwnWorker);
    let left = this.total;
    const give = (shares: Map<Account, number>) => {
      for (const [account, share] of shares) {
        account.target += share;
        left -= share;
      }
    };

    for (const account of present) {
      account.target = 0;
      account.demand = account.hasOwnWorker ? Number(account.isOverdue(now)) : account.need(account.reviewPeak, now);
      // This node takes the shares of those that have their own workers, as they take its share of theirs.
      account.weight = account.node === this.self ? 1 + last.length : 1;
    }
    give(fairShares(left, present));

    const busy = first.reduce((sum, account) => sum + account.need(account.idlePeak, now), 0);
    const idle = Math.min(left, this.total - Math.floor(RESERVE_FRACTION * this.total) - busy);
    for (const account of last) account.demand = account.need(account.idlePeak, now);
    if (idle > 0) give(fairShares(idle, last));

    give(spareShares(left, first));
    this.settle();
  }

  /** Moves each grant towards its target, without lending a slot that is in use or lent already. */
  private settle(): void {
    const accounts = [...this.accounts.values()].sort((a, b) => a.servedAt - b.servedAt);
    let free = Math.max(0, this.total - this.used);
    this.isUnsettled = false;
    for (const account of accounts) {
      const grant = account.isBounced ? 0 : Math.min(account.target, account.used + free);
      free -= Math.max(0, grant - account.used);
      this.isUnsettled ||= account.isBounced || grant < account.target;
      if (grant === account.grant) continue;
      account.grant = grant;
      this.onGrant(account.node);
    }
  }
}
