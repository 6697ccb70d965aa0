import { InvalidRequestError } from './errors/index.js';
import type { Attributes } from './protocol/json.js';

export interface Correlation {
  id: string;
  attributes: Attributes;
}

const escapePart = (part: string): string => part.replaceAll('%', '%25').replaceAll(':', '%3A');

/**
 * The workflow id and the attributes that a value's correlation keys give. The id is the workflow's name and each key's
 * value, in the declared order, joined by `:`. Within a part, `%` is written `%25` and `:` is written `%3A`.
 */
export function correlate(workflowName: string, keys: readonly string[], source: unknown): Correlation {
  const entries = keys.map((key) => [key, keyValue(workflowName, key, source)] as const);
  const parts = [workflowName, ...entries.map(([, value]) => String(value))];
  return { id: parts.map(escapePart).join(':'), attributes: Object.fromEntries(entries) };
}

function keyValue(workflowName: string, key: string, source: unknown): Attributes[string] {
  const value = (source as Record<string, unknown> | null | undefined)?.[key];
  if (typeof value === 'bigint') return String(value);
  if ((typeof value === 'string' && value !== '') || typeof value === 'boolean') return value;
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  const fault = value === undefined ? 'is missing' : 'must be text that is not empty, a finite number or a boolean';
  const subject = `The correlation key ${JSON.stringify(key)} of workflow ${JSON.stringify(workflowName)}`;
  throw new InvalidRequestError(`${subject} ${fault}.`, { details: { path: `input.${key}` } });
}
