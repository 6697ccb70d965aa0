import type { Schema, SchemaResult } from './definitions.js';
import { InvalidRequestError } from './errors/index.js';
import { formatPath } from './payload/format.js';

const MAX_ISSUES = 10;

interface Checked {
  readonly kind: string;
  readonly name: string;
  readonly input?: Schema;
}

/** The input as the definition's schema parses it. A bad one is an `InvalidRequestError` with the field's path. */
export async function parseInput(definition: Checked, input: unknown): Promise<unknown> {
  return definition.input ? unwrap(definition, await definition.input['~standard'].validate(input)) : input;
}

/** `parseInput` for workflow code, which cannot await a schema. */
export function parseInputSync(definition: Checked, input: unknown): unknown {
  if (!definition.input) return input;
  const result = definition.input['~standard'].validate(input);
  if (!('then' in result)) return unwrap(definition, result);
  result.then(undefined, () => {});
  throw new TypeError(`The input schema of ${title(definition)} is asynchronous, which workflow code cannot replay.`);
}

const title = ({ kind, name }: Checked): string => `${kind} ${JSON.stringify(name)}`;

function unwrap(definition: Checked, result: SchemaResult<unknown>): unknown {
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
