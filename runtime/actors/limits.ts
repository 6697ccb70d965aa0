import type { Attributes } from '../../sdk/protocol/json.js';
import type { Limits } from '../../sdk/protocol/limits.js';
import type { Problem } from '../../sdk/protocol/problem.js';

/** `fact` says what is too much. */
export function overLimit<Limit extends string>(
  limits: Record<Limit, number>,
  limit: NoInfer<Limit>,
  fact: string,
  advice: string,
): Problem {
  return {
    code: 'LIMIT_EXCEEDED',
    message: `${fact}, and the ${limit} limit is ${limits[limit]}. ${advice}`,
    details: { limit, max: limits[limit] },
  };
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
