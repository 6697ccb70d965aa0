import type { Recorded, Remark, UpdateRepeated } from '../../protocol/history.js';
import type { Instance } from '../instance.js';
import type { Handler, Handlers } from './handlers.js';
import { Mailbox } from './mailbox.js';

export type AcceptedUpdate = Extract<Remark, { type: 'updateAccepted' }>;

/** `after` is set if the history already shows where it was accepted. */
export type RepeatedUpdate = Recorded<UpdateRepeated> & { after: number | undefined };

/**
 * The updates that a reset delivers again. They have no caller to refuse, so each waits like a signal until a handler
 * accepts it. That is recorded as for any update, so a worker of the first release can replay it too.
 */
export class RepeatedUpdates {
  readonly waiting = new Mailbox<RepeatedUpdate>();
  /** Those that replay has run ahead of their record. */
  readonly #replayed = new Set<string>();
  readonly #run: Instance;
  readonly #handlers: Handlers;

  constructor(run: Instance, handlers: Handlers) {
    this.#run = run;
    this.#handlers = handlers;
  }

  /** The oldest that can run now. Those of one name keep their order. */
  next(): RepeatedUpdate | undefined {
    return this.waiting.oldestFor(this.#handlers.byKind.update, (handler, update) => this.#admits(handler, update));
  }

  /** Takes an update that `next` gave. */
  accept(update: RepeatedUpdate): AcceptedUpdate {
    const { tracker, time } = this.#run;
    const { updateId, name, input, headers } = update;
    const after = tracker.cause + 1;
    const accepted: AcceptedUpdate = { type: 'updateAccepted', updateId, name, input, headers, after, time };
    this.waiting.take(update);
    if (update.after === undefined) tracker.remark(accepted);
    else this.#replayed.add(updateId);
    return accepted;
  }

  /** Replay has come to this record. Tells whether its handler is yet to run, as it must whatever a validator now says. */
  reach({ updateId, name }: AcceptedUpdate): boolean {
    if (this.#replayed.delete(updateId)) return false;
    const refused = this.waiting.oldestNamed(name);
    if (refused?.updateId === updateId) this.waiting.take(refused);
    return true;
  }

  #admits(handler: Handler, { after, input: payload }: RepeatedUpdate): boolean {
    const run = this.#run;
    if (after === undefined ? run.tracker.isBehind : after !== run.tracker.cause + 1) return false;
    const input = run.read(payload, 'input');
    try {
      this.#handlers.admit(handler, input);
      return true;
    } catch {
      return false;
    }
  }
}
