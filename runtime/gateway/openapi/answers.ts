import { z } from 'zod';
import type { AnswerOf, Operation } from '../../../sdk/protocol/api.js';
import { DEFAULT_LIMITS, type Limits } from '../../../sdk/protocol/limits.js';
import { count, itemProblem, named, next, payload, text, time } from './parts.js';
import { schedule, taskQueue, trigger } from './resources.js';
import { event, listedRun, runDescription, runRef, runResult } from './runs.js';

const namespace = named('Namespace', z.object({ name: text, retention: count, createdAt: time }));
const handlerResult = named('HandlerResult', z.object({ result: payload }));
const runGroup = z.object({ value: z.union([text, z.number(), z.boolean(), z.null()]), count });
const nothing = named('Nothing', z.object({}));

export const ANSWERS: { [Name in Operation]: z.ZodType<AnswerOf<Name>> } = {
  start: named('Started', runRef.extend({ started: z.boolean() })),
  execute: runResult,
  signal: runRef,
  signalMany: named('SignalOutcomes', z.object({ problems: z.array(itemProblem.nullable()) })),
  query: handlerResult,
  update: handlerResult,
  cancel: runRef,
  terminate: runRef,
  pause: runRef,
  resume: runRef,
  reset: runRef,
  retry: runRef,
  describe: named('RunDescription', runDescription),
  history: named('HistoryPage', z.object({ runId: text, events: z.array(event), next: count.optional() })),
  result: runResult,
  createWatchToken: named('WatchToken', z.object({ token: text, expiresAt: time })),
  list: named('RunPage', z.object({ runs: z.array(listedRun), next })),
  count: named('RunCount', z.object({ count, groups: z.array(runGroup).optional(), next })),
  batch: named('BatchPage', z.object({ runs: z.array(runRef.extend({ problem: itemProblem.optional() })), next })),
  emit: named('Emitted', z.object({ id: text })),
  createSchedule: schedule,
  updateSchedule: schedule,
  pauseSchedule: schedule,
  resumeSchedule: schedule,
  triggerSchedule: schedule,
  backfillSchedule: schedule,
  deleteSchedule: nothing,
  describeSchedule: schedule,
  listSchedules: named(
    'SchedulePage',
    z.object({
      schedules: z.array(schedule),
      unreadable: z.array(z.object({ id: z.string(), reason: z.string() })).optional(),
      next,
    }),
  ),
  createTrigger: trigger,
  updateTrigger: trigger,
  pauseTrigger: trigger,
  resumeTrigger: trigger,
  deleteTrigger: nothing,
  describeTrigger: trigger,
  listTriggers: named('Triggers', z.object({ triggers: z.array(trigger) })),
  describeTaskQueue: taskQueue,
  listTaskQueues: named('TaskQueues', z.object({ taskQueues: z.array(taskQueue) })),
  completeActivity: nothing,
  failActivity: nothing,
  heartbeatActivity: named('Heartbeat', z.object({ canceled: z.boolean() })),
  createNamespace: namespace,
  updateNamespace: namespace,
  describeNamespace: namespace,
  listNamespaces: named('Namespaces', z.object({ namespaces: z.array(namespace) })),
  system: named(
    'SystemInfo',
    z.object({
      version: text,
      featureLevel: count.optional(),
      mode: z.enum(['memory', 'sqlite', 'cluster']),
      node: text,
      ready: z.boolean(),
      shardCount: count,
      ownedShards: z.array(count),
      nodes: z.array(z.object({ id: text, shards: z.array(count) })),
      commits: count,
      limits: z.record(z.enum(Object.keys(DEFAULT_LIMITS) as (keyof Limits)[]), count),
      memory: z.object({ limitBytes: count, heldBytes: count, refusals: count }).optional(),
      warnings: z.array(z.object({ kind: text, message: text, since: count })).optional(),
    }),
  ),
};
