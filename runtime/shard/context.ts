import { messageOf } from '../../sdk/errors/index.js';
import type { Limits } from '../../sdk/protocol/limits.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import type { Reply } from '../actors/commands.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Meter } from '../common/meter.js';
import type { Inbox, Publisher } from '../contracts/inbox.js';
import { shardUnavailable } from '../contracts/shards.js';
import { FormatError } from '../store/format-error.js';
import type { Namespaces } from '../store/namespaces.js';
import type { Store } from '../store/store.js';

/** What all shards of a node share. */
export interface NodeServices {
  readonly node: string;
  readonly shardCount: number;
  readonly store: Store;
  readonly inbox: Inbox;
  readonly publisher?: Publisher;
  readonly meter?: Meter;
  readonly clock: Clock;
  readonly log: Log;
  readonly limits: Limits;
  readonly namespaces: Pick<Namespaces, 'retention'>;
}

/** One ownership of one shard, as its parts see it. Once it has ended, no callback given here runs. */
export class ShardContext {
  ended = false;
  private time = 0;
  private pendingCalls = 0;
  private readonly timers = new Set<() => void>();
  private readonly readers = new Set<(error: unknown) => void>();
  private pumpScheduled = false;

  constructor(
    readonly services: NodeServices,
    readonly shard: number,
    readonly epoch: number,
    private readonly loop: { pump(): void; fail(error: unknown): void },
  ) {}

  /** Nothing is scheduled to run now, and no store call is under way. */
  get idle(): boolean {
    return !this.pumpScheduled && this.pendingCalls === 0;
  }

  /** Never runs backwards, even from one owner to the next. */
  now(): number {
    this.advanceTo(this.services.clock.now());
    return this.time;
  }

  /** This shard's part of a limit that all shards share. */
  shareOf(total: number, least: number): number {
    return Math.max(least, total / this.services.shardCount);
  }

  advanceTo(time: number): void {
    if (time > this.time) this.time = time;
  }

  /** Makes the shard's loop run once more, soon. */
  poke(): void {
    if (this.pumpScheduled || this.ended) return;
    this.pumpScheduled = true;
    this.services.clock.defer(() => {
      this.pumpScheduled = false;
      this.guard(() => this.loop.pump());
    });
  }

  /** Continues after a store call that the shard cannot do without: if it fails, the ownership ends. */
  await<Value>(call: Promise<Value>, next: (value: Value) => void): void {
    this.pendingCalls++;
    call.then(
      (value) => {
        this.pendingCalls--;
        this.guard(() => next(value));
        this.poke();
      },
      (error: unknown) => {
        this.pendingCalls--;
        this.fail(error);
      },
    );
  }

  /** A promise for a reader, which is rejected if the ownership ends before `begin` has settled it. */
  reply<Value>(begin: (settle: (reply: Reply) => void) => void): Promise<Value> {
    if (this.ended) return Promise.reject(shardUnavailable(this.shard));
    return new Promise((resolve, reject) => {
      this.readers.add(reject);
      this.guard(() =>
        begin((reply) => {
          this.readers.delete(reject);
          if (reply.problem) reject(new Refusal(reply.problem));
          else resolve(reply.value as Value);
        }),
      );
    });
  }

  /** Continues after a store call on a reader's behalf. If it fails, only that reader is refused. */
  awaitFor<Value>(refuse: (reply: Reply) => void, call: Promise<Value>, next: (value: Value) => void): void {
    const outcome = call.then(
      (value) => () => next(value),
      (error: unknown) => () => {
        const code = error instanceof FormatError ? 'STATE_UNREADABLE' : 'UNAVAILABLE';
        refuse({ problem: { code, message: `The store could not be read: ${messageOf(error)}` } });
      },
    );
    this.await(outcome, (proceed) => proceed());
  }

  after(milliseconds: number, callback: () => void): () => void {
    if (this.ended) return () => {};
    const stop = this.services.clock.after(Math.max(0, milliseconds), () => {
      this.timers.delete(stop);
      this.guard(callback);
      this.poke();
    });
    this.timers.add(stop);
    return () => {
      this.timers.delete(stop);
      stop();
    };
  }

  /** After an exception the memory may disagree with the log, and only recovery can be trusted. */
  guard(action: () => void): void {
    if (this.ended) return;
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  fail(error: unknown): void {
    if (!this.ended) this.loop.fail(error);
  }

  end(cause: unknown): void {
    this.ended = true;
    const refusal = shardUnavailable(this.shard, cause);
    for (const reject of this.readers) reject(refusal);
    this.readers.clear();
    for (const stop of this.timers) stop();
    this.timers.clear();
  }
}
