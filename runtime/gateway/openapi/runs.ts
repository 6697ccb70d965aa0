import { z } from 'zod';
import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import { attributes, count, failure, flag, named, payload, status, text, time } from './parts.js';

export const runRef = named('RunRef', z.object({ id: text, runId: text }));

export const runResult = named(
  'RunResult',
  runRef.extend({
    type: text,
    status,
    result: payload,
    failure: failure.optional(),
    nextRunId: text.optional(),
  }),
);

const activity = z.object({
  seq: count,
  name: text,
  taskQueue: text,
  local: flag,
  status: z.enum(['SCHEDULED', 'RUNNING', 'RETRYING', 'COMPLETED', 'FAILED', 'CANCELED']),
  attempt: count,
  scheduledAt: time,
  closedAt: time.optional(),
  nextRetryAt: time.optional(),
  input: payload,
  result: payload,
  failure: failure.optional(),
  heartbeatDetails: payload,
});

const waitFor = z.enum(['resume', 'start', 'worker', 'retry', 'activity', 'child', 'signal', 'timer']);

export const runDescription = runResult.extend({
  namespace: text,
  firstRunId: text,
  previousRunId: text.optional(),
  taskQueue: text,
  attempt: count,
  startedAt: time,
  closedAt: time.optional(),
  historyLength: count,
  attributes,
  parent: z.object({ workflowId: text, runId: text, seq: count }).optional(),
  schedule: z.object({ id: text, time }).optional(),
  paused: flag,
  cancelRequested: flag,
  unreadSignals: count.optional(),
  unreadUpdates: count.optional(),
  restartedAs: text.optional(),
  resetAfterClose: flag,
  blocked: text.optional(),
  blockedBy: failure.optional(),
  waiting: z.array(z.object({ for: waitFor, message: text, until: time.optional() })),
  state: payload,
  input: payload,
  activities: z.array(activity),
  activitiesTruncated: flag,
});

export const event = z.looseObject({ type: text, index: count, at: time }) as z.ZodType as z.ZodType<HistoryEvent>;

export const listedRun = named(
  'ListedRun',
  runDescription
    .pick({ id: true, runId: true, type: true, taskQueue: true, status: true, startedAt: true, closedAt: true })
    .extend({
      attributes,
      schedule: runDescription.shape.schedule,
      nextRunId: text.optional(),
      parentId: text.optional(),
      paused: flag,
      blocked: flag,
      failing: flag,
    }),
);
