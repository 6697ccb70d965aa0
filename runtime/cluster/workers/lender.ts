import type { Clock } from '../../common/clock.js';
import { type Claim, fairShares } from './shares.js';

/** A slot counts as idle once it went unused for one whole review period, so it moves within two. */
const REVIEW_PERIOD = 30;
const REVIEWS_UNTIL_REST = 3;
/** How many reviews a slot stays reserved for a node whose task was bounced. */
const REVIEWS_OWED = 30;

class Account implements Claim {
  present = true;
  wants = false;
  /** What the node should have. `grant` follows as slots come free. */
  target = 0;
  grant = 0;
  used = 0;
  /** The most that it used in this review period, and in the one before. */
  peak = 0;
  lastPeak = 0;
  servedAt = 0;
  owed = 0;
  /** Its task found the worker full. It gets nothing until a slot frees, or it would only try again. */
  bounced = false;

  constructor(readonly node: string) {}

  get demand(): number {
    if (this.wants) return Number.POSITIVE_INFINITY;
    return Math.max(this.peak, this.lastPeak, this.owed > 0 ? this.used + 1 : 0);
  }
}

/** Lends one kind of a worker's slots to the nodes. While no node wants more it does nothing but count. */
export class SlotLender {
  private readonly accounts = new Map<string, Account>();
  private used = 0;
  private served = 0;
  /** Some node has less than its target. */
  private unsettled = false;
  private quietReviews = 0;
  private cancelReview: (() => void) | undefined;

  constructor(
    private readonly total: number,
    private readonly clock: Clock,
    private readonly onGrant: (node: string) => void,
  ) {}

  granted(node: string): number {
    return this.accounts.get(node)?.grant ?? 0;
  }

  join(nodes: string[]): void {
    for (const node of nodes) this.account(node).present = true;
    this.plan();
  }

  /** The node's tasks keep their slots until the worker has answered them. */
  leave(node: string): void {
    const account = this.account(node);
    Object.assign(account, { present: false, wants: false, owed: 0, target: 0, grant: 0 });
    if (account.used === 0) this.accounts.delete(node);
    this.plan();
  }

  want(node: string, wants: boolean): void {
    const account = this.account(node);
    if (account.wants === wants) return;
    account.wants = wants;
    // Tasks that took the new slots are committed before they are sent, so we have not seen them yet.
    if (!wants) account.peak = Math.max(account.peak, account.grant);
    else this.wake();
  }

  /** Takes a slot if the worker has one, whoever it was lent to: a task may have crossed its slot's recall. */
  admit(node: string): boolean {
    const account = this.account(node);
    if (this.used >= this.total) {
      account.bounced = true;
      account.owed = REVIEWS_OWED;
      this.wake();
      return false;
    }
    account.owed = 0;
    account.servedAt = ++this.served;
    this.occupy(node);
    return true;
  }

  /** Counts a task that the worker has already. */
  occupy(node: string): void {
    const account = this.account(node);
    this.used++;
    account.peak = Math.max(account.peak, ++account.used);
    if (account.used > account.grant) this.settle();
  }

  release(node: string): void {
    const account = this.account(node);
    this.used--;
    account.used--;
    if (!account.present && account.used === 0) this.accounts.delete(node);
    if (!this.unsettled) return;
    for (const other of this.accounts.values()) other.bounced = false;
    this.settle();
  }

  close(): void {
    this.cancelReview?.();
  }

  private account(node: string): Account {
    let account = this.accounts.get(node);
    if (!account) {
      account = new Account(node);
      this.accounts.set(node, account);
    }
    return account;
  }

  private wake(): void {
    this.quietReviews = 0;
    this.plan();
    if (this.cancelReview) return;
    // Nobody kept the peaks fresh while all was quiet.
    for (const account of this.accounts.values()) [account.lastPeak, account.peak] = [account.used, account.used];
    this.scheduleReview();
  }

  private scheduleReview(): void {
    this.cancelReview = this.clock.after(REVIEW_PERIOD, () => {
      let contested = false;
      for (const account of this.accounts.values()) {
        [account.lastPeak, account.peak] = [account.peak, account.used];
        account.owed = Math.max(0, account.owed - 1);
        contested ||= account.wants || account.owed > 0;
      }
      this.quietReviews = contested ? 0 : this.quietReviews + 1;
      const resting = this.quietReviews >= REVIEWS_UNTIL_REST;
      if (contested || resting) this.plan();
      if (resting) this.cancelReview = undefined;
      else this.scheduleReview();
    });
  }

  private plan(): void {
    const present = [...this.accounts.values()].filter((account) => account.present);
    for (const [account, share] of fairShares(this.total, present)) account.target = share;
    this.settle();
  }

  /** Moves each grant towards its target, without lending a slot that is in use or lent already. */
  private settle(): void {
    const accounts = [...this.accounts.values()].sort((a, b) => a.servedAt - b.servedAt);
    let free = Math.max(0, this.total - this.used);
    this.unsettled = false;
    for (const account of accounts) {
      const grant = account.bounced ? 0 : Math.min(account.target, account.used + free);
      free -= Math.max(0, grant - account.used);
      this.unsettled ||= account.bounced || grant < account.target;
      if (grant === account.grant) continue;
      account.grant = grant;
      this.onGrant(account.node);
    }
  }
}
