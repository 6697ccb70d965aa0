import type { ClientCall } from '../../interceptors.js';
import { after } from '../../waiting.js';
import type { Described, Sender } from './sender.js';
import { type OrderedCall, type Place, SignalQueue } from './signal-queue.js';

/** Makes one client's signals to a workflow arrive in the order of their calls, whether or not each is awaited. */
export class SignalOrder {
  /** Only workflows with a signal under way have one. */
  private readonly queues = new Map<string, SignalQueue>();

  constructor(private readonly connection: Sender) {}

  /** Runs the interceptors and `prepare`, and sends what it gives when its turn comes. */
  send(
    described: Described,
    signal: AbortSignal | undefined,
    prepare: (call: ClientCall) => Promise<OrderedCall>,
  ): Promise<unknown> {
    const id = described.workflowId;
    let held: [SignalQueue, Place] | undefined;
    let began = false;
    const sending = this.connection.intercept(described, async (call) => {
      const [queue, place] = held ?? this.reserve(id);
      [held, began] = [undefined, true];
      try {
        return await queue.send(place, await prepare(call), signal);
      } finally {
        queue.leave(place);
      }
    });
    if (began) return sending;

    // An interceptor is taking its time. It may even wait for a call that waits for this one, so the hold has a limit.
    held = this.reserve(id);
    const release = () => {
      held?.[0].leave(held[1]);
      held = undefined;
    };
    const stopTimer = after(this.connection.settings.requestTimeout, release);
    return Promise.resolve(sending).finally(() => {
      stopTimer();
      release();
    });
  }

  /** Holds another kind of call back until the earlier signals to its workflow are through. */
  behindSignals<Answer>(id: string, signal: AbortSignal | undefined, call: () => Promise<Answer>): Promise<Answer> {
    const queue = this.queues.get(id);
    if (!queue) return call();
    signal?.throwIfAborted();
    const place = queue.reserve();
    const barrier = queue.send(place, { operation: 'barrier' }, signal);
    return barrier.finally(() => queue.leave(place)).then(call);
  }

  private reserve(id: string): [SignalQueue, Place] {
    const queue: SignalQueue =
      this.queues.get(id) ??
      new SignalQueue(this.connection, () => this.queues.get(id) === queue && this.queues.delete(id));
    this.queues.set(id, queue);
    return [queue, queue.reserve()];
  }
}
