import type { Attributes } from '../../../sdk/protocol/json.js';
import type { EventOf, Folds } from './events.js';

/** `null` removes a key. Spreading and `fromEntries` treat `__proto__` as a key like any other. */
export function mergeAttributes(current: Attributes, values: EventOf<'attributesSet'>['values']): Attributes {
  const entries = Object.entries({ ...current, ...values });
  return Object.fromEntries(entries.filter(([, value]) => value !== null && value !== undefined)) as Attributes;
}

export const attributeFolds = {
  attributesSet(run, { values }) {
    run.attributes = mergeAttributes(run.attributes, values);
  },
} satisfies Partial<Folds>;
