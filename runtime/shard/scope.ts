import { messageOf } from '../../sdk/errors/index.js';
import { type Problem, Refusal } from '../../sdk/protocol/problem.js';
import type { Clock } from '../common/clock.js';
import { type Account, Hold, type MemoryBudget } from '../common/memory-budget.js';
import { FormatError } from '../store/format-error.js';
import type { ShardTime } from './time.js';

/** The node, as one of its shards sees it. */
export interface ShardRunner {
  readonly memory: MemoryBudget;
  /** Asks for the shard to be advanced soon. */
  wake(): void;
  /** How many shards the node serves. */
  shardsOnNode(): number;
  /** The ownership must end, because its memory may no longer agree with the log. */
  fail(error: unknown): void;
}

export interface ShardIdentity {
  readonly shard: number;
  readonly shardCount: number;
  readonly epoch: number;
}

/** The lifetime of one ownership of one shard, with its time. Once it has ended, no callback given here runs. */
export class ShardScope implements ShardIdentity {
  readonly shard: number;
  readonly shardCount: number;
  readonly epoch: number;
  readonly memory: MemoryBudget;
  ended = false;
  private pendingCalls = 0;
  private readonly timers = new Set<() => void>();
  private readonly holds = new Set<Hold>();
  private readonly awaited = { room: new Set<Account>(), reserve: new Set<Account>() };

  constructor(
    { shard, shardCount, epoch }: ShardIdentity,
    private readonly clock: Pick<Clock, 'after'>,
    readonly time: ShardTime,
    private readonly runner: ShardRunner,
  ) {
    this.shard = shard;
    this.shardCount = shardCount;
    this.epoch = epoch;
    this.memory = runner.memory;
  }

  /** Some call to the store is under way. */
  get isWaiting(): boolean {
    return this.pendingCalls > 0;
  }

  /** The shard's own time, which never runs backwards. What users see is `time.wall()`. */
  now(): number {
    return this.time.now();
  }

  /** This shard's part of a limit that the node's shards share. `least` must leave the total true for 64 shards. */
  shareOf(total: number, least: number, most = total): number {
    return Math.max(least, Math.min(most, Math.floor(total / Math.max(1, this.runner.shardsOnNode()))));
  }

  wake(): void {
    if (!this.ended) this.runner.wake();
  }

  /** It closes with the ownership, if not before. */
  hold(account: Account): Hold {
    const hold = new Hold(account, this.forgetHold);
    if (this.ended) hold.close();
    else this.holds.add(hold);
    return hold;
  }

  /** For work that was passed over because the account was full. */
  wakeOn(need: 'room' | 'reserve', account: Account): void {
    const awaited = this.awaited[need];
    if (awaited.has(account)) return;
    awaited.add(account);
    const hold = this.hold(account);
    void Promise.resolve(hold.take(0, need === 'reserve')).then(() => {
      hold.close();
      awaited.delete(account);
      this.wake();
    });
  }

  /** Continues after a store call that the shard cannot do without: if it fails, the ownership ends. */
  await<Value>(call: Promise<Value>, next: (value: Value) => void): void {
    this.pendingCalls++;
    call.then(
      (value) => {
        this.pendingCalls--;
        this.guard(() => next(value));
        this.wake();
      },
      (error: unknown) => {
        this.pendingCalls--;
        this.fail(error);
      },
    );
  }

  /** Continues after a store call on a reader's behalf. If it fails, only that reader is refused. */
  awaitForReader<Value>(call: Promise<Value>, next: (value: Value) => void, refuse: (problem: Problem) => void): void {
    const outcome = call.then(
      (value) => () => next(value),
      (error: unknown) => () => {
        if (error instanceof Refusal && error.problem.code === 'OVERLOADED') return refuse(error.problem);
        const code = error instanceof FormatError ? 'STATE_UNREADABLE' : 'UNAVAILABLE';
        refuse({ code, message: `The store could not be read: ${messageOf(error)}` });
      },
    );
    this.await(outcome, (proceed) => proceed());
  }

  /** Returns a function that cancels the timer. */
  after(delayMs: number, callback: () => void): () => void {
    if (this.ended) return () => {};
    const cancel = this.clock.after(Math.max(0, delayMs), () => {
      this.timers.delete(cancel);
      this.guard(callback);
      this.wake();
    });
    this.timers.add(cancel);
    return () => {
      this.timers.delete(cancel);
      cancel();
    };
  }

  /** Every way into the shard goes through here: after an exception, only a recovery can be trusted. */
  guard(action: () => void): void {
    if (this.ended) return;
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  end(): void {
    this.ended = true;
    for (const cancel of this.timers) cancel();
    this.timers.clear();
    for (const hold of this.holds) hold.close();
  }

  private readonly forgetHold = (hold: Hold): void => void this.holds.delete(hold);

  private fail(error: unknown): void {
    if (!this.ended) this.runner.fail(error);
  }
}
