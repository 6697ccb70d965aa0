import type { Attributes } from '../../../sdk/protocol/json.js';
import type { Limits } from '../../../sdk/protocol/limits.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { EventOf, Folds } from './events.js';
import { overLimit } from './requests.js';

/** `null` removes a key. Spreading and `fromEntries` treat `__proto__` as a key like any other. */
export function mergeAttributes(current: Attributes, values: EventOf<'attributesSet'>['values']): Attributes {
  const entries = Object.entries({ ...current, ...values });
  return Object.fromEntries(entries.filter(([, value]) => value !== null && value !== undefined)) as Attributes;
}

export function checkAttributes(limits: Limits, attributes: Attributes): Problem | undefined {
  const entries = Object.entries(attributes);
  if (entries.length > limits.attributeKeys) {
    return overLimit(limits, 'attributeKeys', `The run would have ${entries.length} attributes`, 'Set fewer.');
  }
  for (const [key, value] of entries) {
    const bytes = typeof value === 'string' ? Buffer.byteLength(value) : 0;
    if (bytes > limits.attributeValueBytes) {
      return overLimit(limits, 'attributeValueBytes', `Attribute "${key}" has ${bytes} bytes`, 'Shorten it.');
    }
  }
  return undefined;
}

export const attributeFolds = {
  attributesSet(run, { values }) {
    run.attributes = mergeAttributes(run.attributes, values);
  },
} satisfies Partial<Folds>;
