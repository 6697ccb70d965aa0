import { z } from 'zod';
import type { TriggerSpec } from '../../sdk/protocol/messaging.js';
import type { Fields } from './fields.js';
import { strict } from './parse.js';

export function triggerSpecSchema({ name, topic, time, startSpec }: Fields): z.ZodType<TriggerSpec> {
  return strict({
    topic,
    workflow: strict({ type: name, ...startSpec }).optional(),
    signal: name.optional(),
    idFrom: z
      .union([z.enum(['key', 'offset']), strict({ field: name })], 'must be "key", "offset" or { "field": "a.b" }')
      .optional(),
    idPrefix: z.union([z.literal(''), name], 'must be text, and no longer than an id').optional(),
    startFrom: z.union([z.enum(['latest', 'earliest']), time], 'must be "latest", "earliest" or a time').optional(),
  }).refine(
    (spec) => spec.workflow !== undefined || spec.signal !== undefined,
    'needs a "workflow" to start, a "signal" to send, or both',
  );
}
