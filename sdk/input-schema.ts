import { forGood, InvalidRequestError } from './errors/index.js';
import { formatPath } from './payload/format.js';

const MAX_ISSUES = 10;

/** One complaint of a schema, and the field that it is about. */
interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type SchemaResult<Parsed> =
  { readonly value: Parsed; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** A validator that follows Standard Schema, such as one from zod. Callers pass `Input`, and the code gets `Parsed`. */
export interface Schema<Input = unknown, Parsed = Input> {
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaResult<Parsed> | Promise<SchemaResult<Parsed>>;
    readonly types?: { readonly input: Input; readonly output: Parsed } | undefined;
  };
}

/** A definition, as far as its input is concerned. */
export interface Named<Kind extends string = string> {
  readonly kind: Kind;
  readonly name: string;
  /** Checks the input before the code sees it. */
  readonly input?: Schema;
}

/** The input as the definition's schema parses it. A bad one is an `InvalidRequestError` with the field's path. */
export async function parseInput(definition: Named, input: unknown): Promise<unknown> {
  return definition.input ? unwrap(definition, await definition.input['~standard'].validate(input)) : input;
}

/** `parseInput` for a workflow or an activity. Another attempt would get the same input, so a bad one ends the retries. */
export async function parseStoredInput(definition: Named, input: unknown): Promise<unknown> {
  try {
    return await parseInput(definition, input);
  } catch (error) {
    throw error instanceof InvalidRequestError ? forGood(error) : error;
  }
}

/** `parseInput` for workflow code, which cannot await a schema. A message that is known only by name has no definition. */
export function parseInputSync(definition: Named | undefined, input: unknown): unknown {
  if (!definition?.input) return input;
  const result = definition.input['~standard'].validate(input);
  if (!('then' in result)) return unwrap(definition, result);
  result.then(undefined, () => {});
  throw new TypeError(`The input schema of ${title(definition)} is asynchronous, which workflow code cannot replay.`);
}

const title = ({ kind, name }: Named): string => `${kind} ${JSON.stringify(name)}`;

function unwrap(definition: Named, result: SchemaResult<unknown>): unknown {
  if (!result.issues) return result.value;
  const issues = result.issues.slice(0, MAX_ISSUES).map(({ path = [], message }) => {
    const keys = path.map((step) => (typeof step === 'object' ? step.key : step));
    return { path: formatPath('input', keys), message };
  });
  const list = issues.map(({ path, message }) => `${path}: ${message}`).join('; ');
  throw new InvalidRequestError(`The input of ${title(definition)} is invalid. ${list}`, {
    details: { path: issues[0]?.path ?? 'input', issues },
  });
}
