import { usableHeapBytes } from '../../sdk/heap.js';
import type { MemoryUse } from '../../sdk/protocol/description.js';
import type { Refusal } from '../../sdk/protocol/problem.js';
import type { Clock } from './clock.js';
import { overloaded } from './overloaded.js';
import type { Warnings } from './warnings.js';

const MIB = 1024 * 1024;
/** Up to this size a thing may use the reserve, so that large ones cannot crowd it out. */
export const SMALL_BYTES = 16 * 1024;

/** The rest of the heap is for the reserve, for the copies that encoding makes, and for the garbage collector. */
const HEAP_SHARE = 1 / 4;
const LEAST_LIMIT_BYTES = 4 * MIB;

/** The parts of the limit that one account may hold at most, and is sure of. */
const MOST_SHARE = 1 / 2;
const SURE_SHARE = 1 / 16;
/** With their reserve, all accounts together may hold this many times the limit. */
const RESERVE_FACTOR = 1.5;

const WARNING = 'memory-full';
const WARNING_LIFETIME_MS = 60_000;

export function defaultLimitBytes(): number {
  return Math.max(LEAST_LIMIT_BYTES, Math.floor(usableHeapBytes() * HEAP_SHARE));
}

/**
 * The bytes that one node may have loaded or buffered. Each use has an account, and each account is sure of a part. So no
 * use waits for another, and what frees memory can always go on.
 */
export class MemoryBudget {
  held = 0;
  refusals = 0;
  /** The accounts that someone waits for. */
  readonly awaited = new Set<Account>();
  /** Callers' requests, and the answers that they have not taken yet. */
  readonly requests: Account;
  /** Watchers' pages and frames. */
  readonly watchers: Account;
  readonly searches: Account;
  /** What shards have loaded for readers. */
  readonly reads: Account;
  /** The commands that triggers have made of records, until they are answered. */
  readonly triggers: Account;
  /** Inbox records that wait for their turn. */
  readonly inputs: Account;
  /** Records of the log that no checkpoint has made needless. */
  readonly changes: Account;
  /** The actors that can leave memory after a checkpoint. */
  readonly actors: Account;
  /** The actors that stay until a worker has done something. */
  readonly running: Account;
  /** Histories and activities' inputs on their way to workers. */
  readonly tasks: Account;
  /** Outboxes. */
  readonly messages: Account;
  /** What other nodes have not taken yet. */
  readonly links: Account;
  readonly accounts: Account[] = [];
  /** Told when someone finds no room. */
  onShortage: () => void = () => {};
  private isGrantScheduled = false;
  private refusedAt = 0;

  constructor(
    private readonly clock: Pick<Clock, 'now' | 'defer'>,
    readonly limit = defaultLimitBytes(),
    private readonly warnings?: Warnings,
  ) {
    this.requests = new Account(this, 'requests');
    this.watchers = new Account(this, 'watchers');
    this.searches = new Account(this, 'searches');
    this.reads = new Account(this, 'reads');
    this.triggers = new Account(this, 'triggers');
    this.inputs = new Account(this, 'inputs');
    this.changes = new Account(this, 'changes');
    this.actors = new Account(this, 'actors');
    this.running = new Account(this, 'running');
    this.tasks = new Account(this, 'tasks');
    this.messages = new Account(this, 'messages');
    this.links = new Account(this, 'links');
  }

  /** So much is free that loading ahead of need harms nobody. */
  get isAmple(): boolean {
    return this.held < this.limit * MOST_SHARE;
  }

  /** Checkpoints and evictions should not wait for their regular time. */
  get isShort(): boolean {
    const { actors, changes } = this;
    // At half, so that the shards can go on while their checkpoints are written.
    return !actors.hasRoom() || !changes.hasRoom() || changes.held >= changes.most / 2;
  }

  /** Also ends the warning, once nothing has been refused for a while. */
  use(): MemoryUse {
    this.expireWarning();
    return { limitBytes: this.limit, heldBytes: this.held, refusals: this.refusals };
  }

  countRefusal(): void {
    this.expireWarning();
    this.refusals++;
    this.refusedAt = this.clock.now();
    const limit = `${Math.round(this.limit / MIB)} MiB`;
    this.warnings?.raise(WARNING, '', `This node refuses calls that do not fit its memory budget of ${limit}.`);
  }

  /** Later, so that whoever released has finished with the memory, and is not entered twice. */
  scheduleGrants(): void {
    if (this.isGrantScheduled) return;
    this.isGrantScheduled = true;
    this.clock.defer(() => {
      this.isGrantScheduled = false;
      for (const account of this.awaited) account.grant();
    });
  }

  private expireWarning(): void {
    if (this.clock.now() - this.refusedAt < WARNING_LIFETIME_MS) return;
    this.warnings?.clear(WARNING, '', 'The memory budget has refused no call for a minute.');
  }
}

interface Waiter {
  readonly hold: Hold;
  readonly bytes: number;
  readonly queue: Set<Waiter>;
  resolve(): void;
}

/** One use's part of the budget. Room is for one more thing of any size, so a large one never starves. */
export class Account {
  held = 0;
  /** It has no room once it holds this much, and no reserve at twice as much. */
  most: number;
  readonly sure: number;
  private readonly waiters = { forRoom: new Set<Waiter>(), forReserve: new Set<Waiter>() };
  private readonly refusal: Refusal;

  constructor(
    readonly budget: MemoryBudget,
    readonly name: string,
  ) {
    this.most = budget.limit * MOST_SHARE;
    this.sure = budget.limit * SURE_SHARE;
    this.refusal = overloaded(`This node's memory for ${name} is full.`);
    budget.accounts.push(this);
  }

  /** `own` is what the asker holds already. It does not count, or the largest things could never grow whole. */
  hasRoom(own = 0): boolean {
    const held = this.held - own;
    return held < this.most && (held < this.sure || this.budget.held - own < this.budget.limit);
  }

  hasReserve(own = 0): boolean {
    const held = this.held - own;
    const { budget } = this;
    return held < 2 * this.most && (held < 2 * this.sure || budget.held - own < RESERVE_FACTOR * budget.limit);
  }

  /** Counts a refusal for want of room, and returns it. */
  refuse(): Refusal {
    this.budget.countRefusal();
    return this.refusal;
  }

  /** Whether a newcomer may go ahead, without passing anyone who waits. */
  admits(mayUseReserve: boolean, own = 0): boolean {
    if (mayUseReserve) return this.waiters.forReserve.size === 0 && this.hasReserve(own);
    return this.waiters.forRoom.size === 0 && this.hasRoom(own);
  }

  enqueue(hold: Hold, bytes: number, mayUseReserve: boolean, resolve: () => void): Waiter {
    const queue = mayUseReserve ? this.waiters.forReserve : this.waiters.forRoom;
    const waiter = { hold, bytes, queue, resolve };
    queue.add(waiter);
    this.budget.awaited.add(this);
    this.budget.onShortage();
    return waiter;
  }

  grant(): void {
    const { forRoom, forReserve } = this.waiters;
    this.grantWhile(forReserve, () => this.hasReserve());
    this.grantWhile(forRoom, () => this.hasRoom());
    if (forRoom.size + forReserve.size === 0) this.budget.awaited.delete(this);
  }

  private grantWhile(queue: Set<Waiter>, fits: () => boolean): void {
    for (const waiter of queue) {
      if (!fits()) return;
      queue.delete(waiter);
      waiter.hold.add(waiter.bytes);
      waiter.resolve();
    }
  }
}

/** The bytes that one thing holds in an account. */
export class Hold {
  bytes = 0;
  isClosed = false;
  private waiter: Waiter | undefined;

  constructor(
    public account: Account,
    private readonly onClose?: (hold: Hold) => void,
  ) {}

  /** For what is in memory already, and cannot be turned away. */
  add(bytes: number): void {
    if (this.isClosed) return;
    const { account } = this;
    const { budget } = account;
    this.bytes += bytes;
    account.held += bytes;
    budget.held += bytes;
    if (bytes < 0 && budget.awaited.size > 0) budget.scheduleGrants();
  }

  tryAdd(bytes: number, mayUseReserve = this.bytes + bytes <= SMALL_BYTES): boolean {
    if (!this.account.admits(mayUseReserve, this.bytes)) return false;
    this.add(bytes);
    return true;
  }

  tryGrowTo(bytes: number): boolean {
    // It has had its turn, so those who wait for theirs are no reason to refuse it.
    if (bytes > this.bytes && !this.account.hasRoom(this.bytes)) return false;
    this.set(Math.max(bytes, this.bytes));
    return true;
  }

  /**
   * Adds the bytes at once, or else gives a promise that resolves when it has, or when the hold is closed. It releases
   * what it held first, since those who hold memory while they wait for more can wait for each other.
   */
  take(bytes: number, mayUseReserve = bytes <= SMALL_BYTES): Promise<void> | undefined {
    this.release();
    if (this.isClosed || this.tryAdd(bytes, mayUseReserve)) return undefined;
    return new Promise((resolve) => {
      this.waiter = this.account.enqueue(this, bytes, mayUseReserve, resolve);
    });
  }

  set(bytes: number): void {
    this.add(bytes - this.bytes);
  }

  release(bytes = this.bytes): void {
    this.add(-Math.min(bytes, this.bytes));
  }

  moveTo(account: Account): void {
    if (account === this.account) return;
    const { bytes } = this;
    this.release();
    this.account = account;
    this.add(bytes);
  }

  /** Releases its bytes for good, and ends its wait. */
  close(): void {
    if (this.isClosed) return;
    this.release();
    this.isClosed = true;
    if (this.waiter?.queue.delete(this.waiter)) this.waiter.resolve();
    this.onClose?.(this);
  }
}
