import { FrameWriter } from '../../frame-writer.js';
import type { Operation } from '../../protocol/api.js';
import {
  CALL_FRAME_CHARACTERS,
  CALL_SOCKET_PATH,
  CALL_SOCKET_VERSION,
  type FromCallSocket,
  type ToCallSocket,
} from '../../protocol/call-socket.js';
import { Refusal } from '../../protocol/problem.js';
import { onAbort } from '../../waiting.js';
import { JsonSocket, type JsonSocketOptions } from './json-socket.js';
import { ConnectionFault } from './transport.js';

const IDLE_TIMEOUT_MS = 30_000;

interface PendingCall {
  resolve(value: unknown): void;
  reject(reason: unknown): void;
  stopWatching(): void;
}

export interface CallSocketEvents {
  answered(): void;
  /** `usable` is false when the socket never answered a call. */
  ended(usable: boolean): void;
}

/** Many calls on one WebSocket. Calls that are made while it connects wait for it. It is not used again once it ends. */
export class CallSocket {
  private readonly socket: JsonSocket;
  private readonly pending = new Map<number, PendingCall>();
  private readonly idleCheck: ReturnType<typeof setInterval>;
  private readonly frames = new FrameWriter({
    version: CALL_SOCKET_VERSION,
    frameCharacters: CALL_FRAME_CHARACTERS,
    write: (frame) => {
      if (this.socket.isOpen) this.socket.send(frame);
      else this.framesBeforeOpen.push(frame);
    },
  });
  private framesBeforeOpen: string[] = [];
  private lastId = 0;
  private usable = false;

  constructor(
    options: JsonSocketOptions,
    private readonly events: CallSocketEvents,
  ) {
    this.socket = new JsonSocket(options, CALL_SOCKET_PATH, {
      open: () => {
        this.socket.hold(this.pending.size > 0);
        for (const frame of this.framesBeforeOpen.splice(0)) this.socket.send(frame);
      },
      frame: (frame) => this.receive(frame),
      lost: (refusal) =>
        this.close(refusal instanceof ConnectionFault ? refusal : new ConnectionFault('unsent', refusal)),
    });
    let idAtLastCheck = -1;
    this.idleCheck = setInterval(() => {
      if (this.pending.size === 0 && this.lastId === idAtLastCheck) this.close(undefined);
      idAtLastCheck = this.lastId;
    }, IDLE_TIMEOUT_MS);
    this.idleCheck.unref?.();
  }

  get isOpen(): boolean {
    return this.socket.isOpen;
  }

  /** False until it has answered a call. */
  get isUsable(): boolean {
    return this.usable;
  }

  /** Undefined when the call is too large to share a socket with others. */
  call(operation: Operation, request: unknown, signal?: AbortSignal): Promise<unknown> | undefined {
    const id = ++this.lastId;
    const message = JSON.stringify({ type: 'call', id, operation, request } satisfies ToCallSocket);
    if (message.length > CALL_FRAME_CHARACTERS) return undefined;
    return new Promise((resolve, reject) => {
      const stopWatching = onAbort(signal, () => {
        this.take(id)?.reject(signal?.reason);
        this.frames.send(JSON.stringify({ type: 'cancel', id } satisfies ToCallSocket));
      });
      if (this.pending.size === 0) this.socket.hold(true);
      this.pending.set(id, { resolve, reject, stopWatching });
      this.frames.send(message);
    });
  }

  /** Rejects every pending call with `reason`. */
  close(reason: unknown): void {
    clearInterval(this.idleCheck);
    this.socket.close();
    this.framesBeforeOpen = [];
    this.events.ended(this.usable);
    for (const id of this.pending.keys()) this.take(id)?.reject(reason);
  }

  private receive({ v, messages }: Record<string, unknown>): void {
    if (v !== CALL_SOCKET_VERSION || !Array.isArray(messages)) {
      this.close(new ConnectionFault('broken', `the call socket does not speak version ${CALL_SOCKET_VERSION}`));
      return;
    }
    this.usable = true;
    this.events.answered();
    for (const message of messages as FromCallSocket[]) {
      const call = this.take(message?.id);
      if (!call) continue;
      if (message.type === 'answer') call.resolve(message.value);
      else
        call.reject(
          message.problem ? new Refusal(message.problem) : new ConnectionFault('broken', 'an answer was empty'),
        );
    }
  }

  private take(id: number): PendingCall | undefined {
    const call = this.pending.get(id);
    call?.stopWatching();
    if (this.pending.delete(id) && this.pending.size === 0) this.socket.hold(false);
    return call;
  }
}
