import { CanceledFailure, messageOf, NonDeterminismError } from '../../errors/index.js';
import { parseInputSync } from '../../input-schema.js';
import { isMalformed } from '../../payload/reader.js';
import type { Failure, Payload } from '../../protocol/json.js';
import { isBug } from '../faults.js';
import { endedByCancellation } from '../groups.js';
import type { Instance } from '../instance.js';
import { type Handler, type HandlerCall, Handlers } from './handlers.js';
import { Mailbox, type ReceivedSignal } from './mailbox.js';
import { firstOf, Receivers } from './receivers.js';
import { type AcceptedUpdate, type RepeatedUpdate, RepeatedUpdates } from './repeated-updates.js';

const REFUSED = Symbol('refused');

/** Hands signals and accepted updates to the code that wants them, one in each drain. */
export class MessageDelivery {
  readonly mailbox = new Mailbox();
  readonly receivers: Receivers;
  readonly handlers: Handlers;
  /** Only a run that a reset began has any. */
  repeated: RepeatedUpdates | undefined;
  /** After `continueAsNew` signals stay in the mailbox, except for handlers that need one to finish. */
  isHolding = false;
  readonly #run: Instance;
  readonly #onSignalFailure: (error: unknown) => void;
  readonly #updatesInLine: { after: number; call: HandlerCall }[] = [];

  constructor(run: Instance, onSignalFailure: (error: unknown) => void) {
    this.#run = run;
    this.#onSignalFailure = onSignalFailure;
    this.receivers = new Receivers(run);
    this.handlers = new Handlers(run);
  }

  get activeHandlers(): number {
    return this.handlers.running + this.#updatesInLine.length;
  }

  repeat(update: RepeatedUpdate): void {
    this.repeated ??= new RepeatedUpdates(this.#run, this.handlers);
    this.repeated.waiting.add(update);
  }

  /** Delivers the oldest message that need not wait for a turn. A waiting `receive` goes before a handler. */
  deliverOne(): boolean {
    const { mailbox, receivers, repeated, isHolding } = this;
    const update = isHolding ? undefined : repeated?.next();
    if (mailbox.size === 0 && !update) return false;
    const awaited = mailbox.oldestFor(receivers.byName, (waiting) => firstOf(waiting, isHolding) !== undefined);
    const handled = this.#oldestHandled(false);
    const signal = awaited && (!handled || awaited.index <= handled.index) ? awaited : handled;
    if (repeated && update && (!signal || update.index < signal.index)) this.startUpdate(repeated.accept(update));
    else if (!signal) return false;
    else if (signal === awaited) this.#giveToReceiver(signal);
    else this.#giveToHandler(signal);
    return true;
  }

  /** Starts the serial handler whose message is the oldest, if none is running. */
  startTurn(): boolean {
    if (this.handlers.isTurnTaken) return false;
    const signal = this.#oldestHandled(true);
    const update = this.#updatesInLine[0];
    if (update && (!signal || update.after <= signal.index)) {
      this.#updatesInLine.shift();
      this.handlers.call(update.call);
    } else if (signal) this.#giveToHandler(signal);
    return update !== undefined || signal !== undefined;
  }

  startUpdate({ updateId, name, input: payload, headers, after, time }: AcceptedUpdate): void {
    const run = this.#run;
    const { payloads } = run.settings;
    const handler = this.handlers.byKind.update.get(name);
    if (!handler) {
      throw new NonDeterminismError(
        `The history has update "${name}", but the code has no handler for it at that point.`,
      );
    }
    const complete = (outcome: { result?: Payload; failure?: Failure }) => {
      run.tracker.remark({ type: 'updateCompleted', updateId, ...outcome });
      run.noteHandled({ kind: 'update', name, headers, since: time, errorName: outcome.failure?.name });
    };
    const call: HandlerCall = {
      kind: 'update',
      handler,
      input: parseInputSync(handler.definition, run.read(payload, 'input')),
      headers,
      onResult(value) {
        try {
          complete({ result: payloads.toPayload(value, 'result') });
        } catch (error) {
          call.onError(error);
        }
      },
      onError(error) {
        if (isBug(error)) run.block(error);
        else complete({ failure: payloads.toFailure(error) });
      },
    };
    if (handler.serial) this.#updatesInLine.push({ after, call });
    else this.handlers.call(call);
  }

  /** Handlers that only wait for a function that has failed or moved on would keep the run open for ever. */
  releaseHandlers(): boolean {
    const { handlers, receivers, isHolding } = this;
    if (handlers.scope.reason || !handlers.scope.isIdle || (isHolding && receivers.includeHandler)) return false;
    handlers.scope.cancel(new CanceledFailure('The run ended while the handler was waiting.'));
    return true;
  }

  #oldestHandled(serial: boolean): ReceivedSignal | undefined {
    if (this.isHolding || this.mailbox.size === 0) return undefined;
    return this.mailbox.oldestFor(this.handlers.byKind.signal, (handler) => Boolean(handler.serial) === serial);
  }

  #giveToReceiver(signal: ReceivedSignal): void {
    const receiver = firstOf(this.receivers.byName.get(signal.name) ?? [], this.isHolding);
    const payload = this.#open(signal, receiver?.definition);
    if (payload !== REFUSED) receiver?.take(payload);
  }

  #giveToHandler(signal: ReceivedSignal): void {
    const { handlers } = this;
    const handler = handlers.byKind.signal.get(signal.name) as Handler;
    const input = this.#open(signal, handler.definition, handler);
    if (input === REFUSED) return;
    const onError = (error: unknown) => {
      if (!handlers.scope.reason || !endedByCancellation(error)) this.#onSignalFailure(error);
    };
    handlers.call({ kind: 'signal', handler, input, headers: signal.headers, onResult() {}, onError });
  }

  /** A signal has no one to answer, so a bad one is dropped with a warning. It must not stop the run. */
  #open(signal: ReceivedSignal, definition: Handler['definition'], handler?: Handler): unknown {
    this.mailbox.take(signal);
    const run = this.#run;
    run.noteHandled({ kind: 'signal', name: signal.name, headers: signal.headers, since: run.time });
    let input: unknown;
    try {
      input = run.settings.payloads.fromPayload(signal.input, 'payload');
    } catch (error) {
      // A worker that has the missing converter or codec can read it, so it must not be lost.
      if (!isMalformed(error)) throw error;
      return this.#drop(signal, error);
    }
    let fitsSchema = false;
    try {
      const parsed = parseInputSync(definition, input);
      fitsSchema = true;
      if (handler) this.handlers.validate(handler, parsed);
      return parsed;
    } catch (error) {
      // A schema that cannot work at all would lose every signal.
      if (!fitsSchema && error instanceof TypeError) throw error;
      return this.#drop(signal, error);
    }
  }

  #drop({ name }: ReceivedSignal, error: unknown): typeof REFUSED {
    this.#run.log.warn('Dropped a signal that was refused', { signal: name, reason: messageOf(error) });
    return REFUSED;
  }
}
