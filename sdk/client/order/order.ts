import type { ClientCall } from '../../interceptors.js';
import { after } from '../../waiting.js';
import { Lane, type Parcel, type Place } from './lane.js';
import type { Described, Sender } from './sender.js';

/** Makes one client's signals to a workflow arrive in the order of their calls, whether or not each is awaited. */
export class SignalOrder {
  /** Only workflows with a signal under way have one. */
  private readonly lanes = new Map<string, Lane>();

  constructor(private readonly connection: Sender) {}

  /** Runs the interceptors and `prepare`, and sends what it gives when its turn comes. */
  send(
    described: Described,
    signal: AbortSignal | undefined,
    prepare: (call: ClientCall) => Promise<Parcel>,
  ): Promise<unknown> {
    const id = described.workflowId;
    let held: [Lane, Place] | undefined;
    let began = false;
    const sending = this.connection.intercept(described, async (call) => {
      const [lane, place] = held ?? this.reserve(id);
      [held, began] = [undefined, true];
      try {
        return await lane.send(place, await prepare(call), signal);
      } finally {
        lane.leave(place);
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
    const lane = this.lanes.get(id);
    if (!lane) return call();
    signal?.throwIfAborted();
    const place = lane.reserve();
    const turn = lane.send(place, { operation: 'turn' }, signal);
    return turn.finally(() => lane.leave(place)).then(call);
  }

  private reserve(id: string): [Lane, Place] {
    const lane: Lane =
      this.lanes.get(id) ?? new Lane(this.connection, () => this.lanes.get(id) === lane && this.lanes.delete(id));
    this.lanes.set(id, lane);
    return [lane, lane.reserve()];
  }
}
