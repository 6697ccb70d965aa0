import type { Named, Schema } from './input-schema.js';

// What a caller needs of a definition: its kind, name and types, but not its code.

/** The arguments after a definition: its input, which may be left out if it can be `undefined`, then options. */
export type InputAndOptions<Input, Options> = undefined extends Input
  ? [input?: Input, options?: Options]
  : [input: Input, options?: Options];

/** Carries a definition's types for the compiler. The property never exists. */
export interface Typed<Input, Output> {
  readonly '~types'?: { readonly input: (input: Input) => Input; readonly output: Output };
}

/** What callers pass to a definition. */
export type InputOf<Definition> = Definition extends Typed<infer Input, unknown> ? Input : never;
/** What callers get from a definition. */
export type OutputOf<Definition> = Definition extends { readonly '~types'?: { readonly output: infer Output } }
  ? Output
  : never;

/** A workflow or an activity, to whoever only calls it. */
export interface Signature<Kind extends 'workflow' | 'activity', Input, Output>
  extends Named<Kind>,
    Typed<Input, Output> {}

export type AnySignal = Named<'signal'>;
export type AnyQuery = Named<'query'>;
export type AnyUpdate = Named<'update'>;

// `Parsed` is what the code gets, which differs from `Input` only when a schema transforms it. Whatever only sends an
// input gives `unknown` for it, so as to take those definitions too.

export interface SignalDefinition<Input, Parsed = Input> extends AnySignal, Typed<Input, void> {
  readonly input?: Schema<unknown, Parsed>;
}

export interface QueryDefinition<Input, Output, Parsed = Input> extends AnyQuery, Typed<Input, Output> {
  readonly input?: Schema<unknown, Parsed>;
}

export interface UpdateDefinition<Input, Output, Parsed = Input> extends AnyUpdate, Typed<Input, Output> {
  readonly input?: Schema<unknown, Parsed>;
}
