import { RequestError, requestError } from '../../errors/requests.js';
import { payloadSize } from '../../payload/bytes.js';
import { MAX_SIGNALS_PER_CALL, type RequestOf } from '../../protocol/api.js';
import { CALL_FRAME_CHARACTERS } from '../../protocol/call-socket.js';
import type { Json } from '../../protocol/json.js';
import { onAbort } from '../../waiting.js';
import type { Sender } from './sender.js';

/** A `barrier` sends nothing. It only waits until what came before it is through. */
export type OrderedCall =
  | { operation: 'signal'; request: RequestOf<'signal'> }
  | { operation: 'start'; request: RequestOf<'start'> }
  | { operation: 'barrier'; request?: undefined };

type PendingCall = OrderedCall & {
  signal?: AbortSignal;
  resolve(answer?: unknown): void;
  reject(error: unknown): void;
};
type PendingSignal = Extract<PendingCall, { operation: 'signal' }>;

/** A place in the queue. It is taken when the user calls, and filled once interceptors and codecs are done. */
export interface Place {
  call?: PendingCall;
  left?: true;
}

const GROUP_BYTES = CALL_FRAME_CHARACTERS / 2;

function gaveUp(error: unknown): error is RequestError {
  return error instanceof RequestError && (error.code === 'UNAVAILABLE' || error.code === 'OVERLOADED');
}

/**
 * One client's signals to one workflow. One call is under way at a time, with all of its retries, because a second one
 * could pass it. The signals that gather meanwhile share the next call.
 */
export class SignalQueue {
  private places: Place[] = [];
  private busy = false;

  constructor(
    private readonly connection: Sender,
    private readonly onEmpty: () => void,
  ) {}

  reserve(): Place {
    const place = {};
    this.places.push(place);
    return place;
  }

  leave(place: Place): void {
    if (place.left) return;
    place.left = true;
    this.advance();
  }

  /** The caller leaves the place once this has settled. */
  send(place: Place, call: OrderedCall, signal: AbortSignal | undefined): Promise<unknown> {
    signal?.throwIfAborted();
    let stopWatching = () => {};
    const sent = new Promise((resolve, reject) => {
      stopWatching = onAbort(signal, () => reject(signal?.reason));
      place.call = { signal, resolve, reject, ...call };
      this.advance();
    });
    return signal ? sent.finally(stopWatching) : sent;
  }

  private advance(): void {
    if (this.busy) return;
    const group = this.takeGroup();
    if (group.length > 0) void this.deliver(group);
    else if (this.places.length === 0) this.onEmpty();
  }

  private takeGroup(): PendingCall[] {
    const group: PendingCall[] = [];
    let taken = 0;
    let bytes = 0;
    for (const { call, left } of this.places) {
      if (!left) {
        const [first] = group;
        if (!call || group.length === MAX_SIGNALS_PER_CALL) break;
        if (first) {
          if (!canShare(first, call)) break;
          bytes = (bytes || sizeOf(first)) + sizeOf(call);
          if (bytes > GROUP_BYTES) break;
        }
        group.push(call);
      }
      taken++;
    }
    this.places.splice(0, taken);
    return group;
  }

  private async deliver(group: PendingCall[]): Promise<void> {
    this.busy = true;
    try {
      const sent = group.length > 1 && (await this.sendTogether(group as PendingSignal[]));
      if (!sent) for (const call of group) await this.sendAlone(call);
    } catch (error) {
      for (const call of group) call.reject(gaveUp(error) ? withOwnId(error, call) : error);
      if (gaveUp(error)) this.abandon(error);
    }
    this.busy = false;
    this.advance();
  }

  /** False when the call as a whole was refused. Single calls then show which signal is to blame. */
  private async sendTogether(group: PendingSignal[]): Promise<boolean> {
    const { request, signal } = group[0] as PendingSignal;
    const { namespace, id, runId } = request;
    const signals = group.map(({ request: { requestId, name, input, headers } }) => ({
      requestId,
      name,
      input,
      headers,
    }));
    try {
      const { problems } = await this.connection.call('signalMany', { namespace, id, runId, signals }, signal);
      for (const [index, call] of group.entries()) {
        const problem = problems[index];
        if (problem) call.reject(await this.connection.toError(problem, { workflowId: id }));
        else call.resolve();
      }
      return true;
    } catch (error) {
      if (error instanceof RequestError && !gaveUp(error)) return false;
      throw error;
    }
  }

  private async sendAlone(call: PendingCall): Promise<void> {
    if (call.operation === 'barrier') return call.resolve();
    try {
      call.resolve(await this.connection.call(call.operation, call.request, call.signal));
    } catch (error) {
      call.reject(error);
      if (gaveUp(error)) throw error;
    }
  }

  /** What waited behind a signal whose fate is unknown fails with it, so that no later one is acknowledged past a gap. */
  private abandon(error: RequestError): void {
    for (const { call } of this.places) call?.reject(withOwnId(error, call));
    this.places = this.places.filter(({ call }) => !call);
  }
}

function canShare(first: PendingCall, next: PendingCall): boolean {
  if (first.operation !== 'signal' || next.operation !== 'signal') return false;
  return first.request.runId === next.request.runId && first.signal === next.signal;
}

const sizeOf = ({ request }: PendingCall): number => payloadSize(request as unknown as Json);

function withOwnId({ code, message, details, cause }: RequestError, { request }: PendingCall): RequestError {
  const { requestId: _, ...shared } = details;
  const requestId = request?.requestId;
  return requestError(code, message, { details: requestId ? { ...shared, requestId } : shared, cause });
}
