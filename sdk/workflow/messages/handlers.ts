import { types } from 'node:util';
import { ApplicationFailure } from '../../errors/index.js';
import { parseInputSync } from '../../input-schema.js';
import { checkKeys, checkName, closest } from '../../option-checks.js';
import type { Headers } from '../../protocol/json.js';
import type { AnyQuery, AnySignal, AnyUpdate } from '../../signatures.js';
import type { HandlerOptions } from '../context.js';
import { inScope } from '../drain/ambient.js';
import { checkFunction, resumedOutside } from '../faults.js';
import type { Instance } from '../instance.js';
import { definitionOf } from '../names.js';
import type { Scope } from '../scope.js';

type Message = AnySignal | AnyQuery | AnyUpdate;
type Kind = Message['kind'];
const KINDS: readonly Kind[] = ['signal', 'query', 'update'];

export interface Handler extends HandlerOptions<unknown> {
  readonly name: string;
  /** Absent when the handler was set by name, and so serves all three kinds of message. */
  readonly definition: Message | undefined;
  readonly fn: (input: unknown) => unknown;
}

export interface HandlerCall {
  kind: 'signal' | 'update';
  handler: Handler;
  input: unknown;
  headers: Headers | undefined;
  onResult(result: unknown): void;
  onError(error: unknown): void;
}

/** The handlers that `ctx.on` has set, and the calls of them that have not finished. */
export class Handlers {
  readonly byKind: Record<Kind, Map<string, Handler>> = { signal: new Map(), query: new Map(), update: new Map() };
  /** Holds the work of every handler, wherever it was set. */
  readonly scope: Scope;
  running = 0;
  /** A serial handler is running. */
  isTurnTaken = false;
  readonly #run: Instance;
  readonly #validator: Scope;

  constructor(run: Instance) {
    this.#run = run;
    this.scope = run.root.child();
    this.#validator = run.root.child({ readOnlyRole: 'validator' });
  }

  /** A message could come that makes code run. */
  get canWake(): boolean {
    return this.byKind.signal.size + this.byKind.update.size > 0;
  }

  set(target: Message | string, fn: (input: unknown) => unknown, options?: HandlerOptions<unknown>): () => void {
    const definition = definitionOf(target);
    if (typeof target !== 'string' && !KINDS.includes(target?.kind)) {
      throw new TypeError('The first argument of ctx.on must be a signal, a query, an update or a name.');
    }
    checkFunction(fn, 'The handler given to ctx.on');
    checkKeys(options, ['validate', 'serial'], 'the options of ctx.on');
    if (options?.validate !== undefined) checkFunction(options.validate, 'The validate option');
    if (types.isAsyncFunction(options?.validate)) throw new TypeError('The validate option must not be async.');
    const name = definition?.name ?? checkName(target, 'The name given to ctx.on');
    const handler: Handler = { name, definition, fn, ...options };
    const tables = (definition ? [definition.kind] : KINDS).map((kind) => this.byKind[kind]);
    for (const table of tables) table.set(name, handler);
    return () => {
      for (const table of tables) if (table.get(name) === handler) table.delete(name);
    };
  }

  /** Throws an error that lists the handlers there are. */
  require(kind: Kind, name: string): Handler {
    const handler = this.byKind[kind].get(name);
    if (handler) return handler;
    const known = [...this.byKind[kind].keys()];
    const meant = closest(name, known);
    const hint = meant ? `Did you mean "${meant}"?` : `It handles ${known.length > 0 ? known.join(', ') : 'none'}.`;
    const message = `The workflow has no handler for ${kind} ${JSON.stringify(name)}. ${hint}`;
    throw new ApplicationFailure(message, { name: 'NoHandlerError', code: 'NO_HANDLER' });
  }

  /** Gives the input of a query or an update as its schema parses it. Throws if that or the validator refuses it. */
  admit(handler: Handler, input: unknown): unknown {
    const parsed = inScope(this.#validator, () => parseInputSync(handler.definition, input));
    this.validate(handler, parsed);
    return parsed;
  }

  validate({ validate, name }: Handler, input: unknown): void {
    const verdict = validate && inScope(this.#validator, () => validate(input));
    if (verdict instanceof Promise) throw new TypeError(`The validator of "${name}" must not be async.`);
    if (verdict === false) throw new ApplicationFailure(`The validator of "${name}" refused the input.`);
  }

  call({ kind, handler, input, headers, onResult, onError }: HandlerCall): void {
    const run = this.#run;
    let open = true;
    const end = (report: (value: unknown) => void, value: unknown) => {
      if (!run.scope) run.block(resumedOutside(`left the handler of ${kind} "${handler.name}"`, false));
      if (!open) return;
      open = false;
      this.running--;
      if (handler.serial) this.isTurnTaken = false;
      report(value);
    };
    this.running++;
    if (handler.serial) this.isTurnTaken = true;
    inScope(this.scope.child({ leaveHandler: () => end(onResult, undefined) }), async () => {
      try {
        end(onResult, await run.invoke({ kind, name: handler.name, input }, headers, handler.fn));
      } catch (error) {
        end(onError, error);
      }
    });
  }
}
