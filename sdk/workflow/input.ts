import type { AnyQuery, AnySignal, AnyUpdate, AnyWorkflow } from '../definitions.js';
import { InvalidRequestError } from '../errors/index.js';
import { parseInput, parseInputSync } from '../input-schema.js';

/** A message that is known only by its name has no schema. */
export function parseMessage(definition: AnySignal | AnyQuery | AnyUpdate | undefined, input: unknown): unknown {
  return definition ? parseInputSync(definition, input) : input;
}

/** Another attempt would get the same input, so a bad one ends the workflow's retries. */
export async function parseWorkflowInput(workflow: AnyWorkflow, input: unknown): Promise<unknown> {
  try {
    return await parseInput(workflow, input);
  } catch (error) {
    throw error instanceof InvalidRequestError ? Object.assign(error, { nonRetryable: true }) : error;
  }
}
