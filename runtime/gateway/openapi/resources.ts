import { z } from 'zod';
import { attributes, count, flag, named, payload, status, text, time } from './parts.js';

const duration = count.optional().describe('Milliseconds.');

const runOptions = {
  type: text,
  taskQueue: text.optional(),
  executionTimeout: duration,
  runTimeout: duration,
  retry: z
    .object({
      initialInterval: duration,
      backoff: count.optional(),
      maxInterval: duration,
      maxAttempts: count.optional(),
      nonRetryable: z.array(text).optional(),
    })
    .optional(),
  attributes: attributes.optional(),
};

const managed = { namespace: text, paused: z.boolean(), createdAt: time, updatedAt: time };

export const schedule = named(
  'Schedule',
  z.object({
    ...managed,
    id: text,
    spec: z.object({
      cron: text.optional(),
      every: duration,
      timeZone: text.optional(),
      jitter: duration,
      startAt: time.optional(),
      endAt: time.optional(),
      overlap: z.enum(['skip', 'bufferOne', 'bufferAll', 'cancel', 'terminate', 'allow']).optional(),
      catchUpWindow: duration,
      workflow: z.object({ ...runOptions, input: payload, headers: z.record(text, text).optional() }),
    }),
    note: text.optional(),
    next: z.array(time),
    recent: z.array(z.object({ workflowId: text, runId: text.optional(), time, startedAt: time, status })),
    buffered: count,
    counts: z.object({ started: count, skipped: count, missed: count }),
  }),
);

export const trigger = named(
  'Trigger',
  z.object({
    ...managed,
    name: text,
    spec: z.object({
      topic: text,
      workflow: z
        .object({
          ...runOptions,
          idReuse: z.enum(['allow', 'allowFailed', 'reject']).optional(),
          idConflict: z.enum(['fail', 'useExisting', 'terminate']).optional(),
          delay: duration,
        })
        .optional(),
      signal: text.optional(),
      idFrom: z.union([z.enum(['key', 'offset']), z.object({ field: text })]).optional(),
      idPrefix: text.optional(),
      startFrom: z.union([z.enum(['latest', 'earliest']), time]).optional(),
    }),
    lag: count.optional(),
    problem: text.optional(),
  }),
);

export const taskQueue = named(
  'TaskQueue',
  z.object({
    name: text,
    workers: z.array(
      z.object({
        id: text,
        identity: text,
        startedAt: time,
        workflows: z.array(text),
        activities: z.array(text),
        slots: z.object({ workflows: count, activities: count }),
        draining: flag,
        busy: flag,
      }),
    ),
    backlog: z.array(
      z.object({
        kind: z.enum(['workflow', 'activity', 'blocked']),
        type: text,
        waiting: count,
        oldestSince: time.optional(),
      }),
    ),
  }),
);
