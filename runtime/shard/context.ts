import type { Limits } from '../../sdk/protocol/limits.js';
import type { Clock } from '../clock.js';
import type { Inbox } from '../inbox/inbox.js';
import type { Namespaces } from '../namespaces.js';
import type { Log } from '../runtime.js';
import type { Store } from '../store/store.js';

/** What all shards of a node share. */
export interface NodeServices {
  readonly node: string;
  readonly shardCount: number;
  readonly store: Store;
  readonly inbox: Inbox;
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

  end(): void {
    this.ended = true;
    for (const stop of this.timers) stop();
    this.timers.clear();
  }
}
