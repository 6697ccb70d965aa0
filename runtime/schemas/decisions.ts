import { z } from 'zod';
import type { Decision } from '../../sdk/protocol/history.js';
import type { Conclusion } from '../../sdk/protocol/worker.js';
import type { Fields } from './fields.js';
import { listOf, strict } from './parse.js';

/** A decision goes into the history as it is, so a field too many is as bad as one too few. */
export function decisionSchema(fields: Fields): z.ZodType<Decision> {
  const { name, payload, headers, index, reason, period, invocation } = fields;
  const flag = z.literal(true).optional();
  const time = z.number().min(Number.MIN_SAFE_INTEGER).max(Number.MAX_SAFE_INTEGER).transform(Math.ceil);
  const remark = { cause: index };
  const step = { ...remark, seq: z.int().min(1) };
  const activityOptions = strict({
    taskQueue: name.optional(),
    startToCloseTimeout: period.optional(),
    scheduleToStartTimeout: period.optional(),
    scheduleToCloseTimeout: period.optional(),
    heartbeatTimeout: period.optional(),
    retry: fields.retry,
  });
  return z.discriminatedUnion('type', [
    strict({
      type: z.literal('activityScheduled'),
      ...step,
      ...invocation,
      options: activityOptions.optional(),
      local: flag,
    }),
    strict({ type: z.literal('timerStarted'), ...step, fireAt: time, duration: z.number().nonnegative().optional() }),
    strict({
      type: z.literal('childRequested'),
      ...step,
      workflowId: name,
      workflowType: name,
      input: payload,
      options: strict(fields.startSpec).optional(),
      parentClose: z.enum(['terminate', 'cancel', 'abandon']).optional(),
      headers,
    }),
    strict({ type: z.literal('signalSent'), ...step, workflowId: name, ...invocation }),
    strict({ type: z.literal('cancelSent'), ...step, workflowId: name, reason }),
    strict({ type: z.literal('stepCanceled'), ...step, abandon: flag }),
    strict({ type: z.literal('statePublished'), ...remark, state: payload }),
    strict({ type: z.literal('attributesSet'), ...remark, values: fields.attributeChanges }),
    strict({ type: z.literal('patchMarked'), ...remark, id: name }),
    strict({
      type: z.literal('messageEmitted'),
      ...remark,
      topic: fields.topic,
      key: name.optional(),
      message: payload,
      headers,
    }),
    strict({ type: z.literal('updateAccepted'), ...remark, updateId: name, ...invocation, after: index, time }),
    strict({
      type: z.literal('updateCompleted'),
      ...remark,
      updateId: name,
      result: payload,
      failure: fields.failure.optional(),
    }),
  ]);
}

export function conclusionSchema({ name, payload, headers, failure, invocation }: Fields): z.ZodType<Conclusion> {
  return z.discriminatedUnion('type', [
    strict({
      type: z.literal('complete'),
      result: payload,
      unread: listOf(strict(invocation)).optional(),
      input: payload,
      headers,
    }),
    strict({ type: z.literal('fail'), failure, unread: listOf(strict(invocation)).optional() }),
    strict({ type: z.literal('cancel') }),
    strict({
      type: z.literal('continueAsNew'),
      input: payload,
      workflowType: name.optional(),
      taskQueue: name.optional(),
      headers,
      unread: listOf(strict(invocation)),
    }),
  ]);
}
