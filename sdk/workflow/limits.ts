import { LimitExceededError } from '../errors/index.js';
import { checkName, invalidOption, isRecord } from '../option-checks.js';
import { toAttributes } from '../options.js';
import type { Step } from '../protocol/history.js';
import type { Attributes, Headers } from '../protocol/json.js';
import type { Limits } from '../protocol/limits.js';

// The runtime would refuse a whole answer for one of these. Here the error points at the call that caused it.

type AttributeChanges = Record<string, Attributes[string] | null>;

export function checkLength(limits: Limits, name: string | undefined, what: string): void {
  checkBytes(limits, 'nameBytes', name, what);
}

export function checkStep(limits: Limits, step: Step): void {
  if ('name' in step) checkLength(limits, step.name, 'The name');
  if ('workflowId' in step) checkLength(limits, step.workflowId, 'The workflow id');
  if ('options' in step) checkLength(limits, step.options?.taskQueue, 'The task queue');
  if (step.type === 'cancelSent') checkBytes(limits, 'payloadBytes', step.reason, 'The reason');
  if (step.type !== 'childRequested') return;
  checkLength(limits, step.workflowType, 'The workflow type');
  if (step.options?.attributes) checkEntries(limits, step.options.attributes, 'attributes');
}

/** A checked copy, or nothing if there are none. */
export function toHeaders(limits: Limits, headers: unknown): Headers | undefined {
  if (!isRecord(headers)) throw invalidOption('headers', 'an object', headers);
  const entries = Object.entries(headers).filter(([, value]) => value !== undefined);
  for (const [key, value] of entries) {
    if (typeof value !== 'string') throw invalidOption(`headers.${key}`, 'a string', value);
  }
  return entries.length > 0 ? checkEntries(limits, Object.fromEntries(entries) as Headers, 'headers') : undefined;
}

/** A checked copy. */
export function toAttributeChanges(limits: Limits, values: unknown): AttributeChanges {
  if (!isRecord(values)) throw invalidOption('attributes', 'an object', values);
  const entries = Object.entries(values);
  const removed = Object.fromEntries(entries.filter(([, value]) => value === null)) as AttributeChanges;
  const kept = toAttributes(Object.fromEntries(entries.filter(([, value]) => value !== null)), 'attributes');
  return checkEntries(limits, { ...kept, ...removed }, 'attributes');
}

function checkEntries<Entries extends AttributeChanges>(limits: Limits, values: Entries, what: string): Entries {
  const entries = Object.entries(values);
  if (entries.length > limits.attributeKeys)
    throw exceeded(limits, 'attributeKeys', `There are ${entries.length} ${what}`);
  for (const [key, value] of entries) {
    checkLength(limits, checkName(key, `A key of ${what}`), `A key of ${what}`);
    if (typeof value === 'string') checkBytes(limits, 'attributeValueBytes', value, `${what}.${key}`);
  }
  return values;
}

function checkBytes(limits: Limits, limit: keyof Limits, text: string | undefined, what: string): void {
  // No character takes more than three bytes, so short text need not be measured.
  if (text === undefined || text.length * 3 <= limits[limit]) return;
  const bytes = Buffer.byteLength(text);
  if (bytes > limits[limit]) throw exceeded(limits, limit, `${what} has ${bytes} bytes`);
}

function exceeded(limits: Limits, limit: keyof Limits, fact: string): Error {
  return new LimitExceededError(`${fact}, but the limit ${limit} is ${limits[limit]}.`, { details: { limit } });
}
