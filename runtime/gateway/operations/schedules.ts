import { z } from 'zod';
import type { Operation } from '../../../sdk/protocol/api.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { ScheduleSpec } from '../../../sdk/protocol/schedules.js';
import { checkScheduleSpec } from '../../actors/schedule/spec.js';
import type { Runtime } from '../../contracts/runtime.js';
import type { Fields } from '../../schemas/fields.js';
import { strict } from '../../schemas/parse.js';
import { withPageRoom } from '../../search/scan.js';
import { dropHint, listSchedules, withHint } from '../schedule-index.js';
import { type OperationTable, submit } from './operation.js';

const overlap = z.enum(['skip', 'bufferOne', 'bufferAll', 'cancel', 'terminate', 'allow']).optional();

function specSchema({ name, period, duration, time, payload, headers, startSpec }: Fields): z.ZodType<ScheduleSpec> {
  const { taskQueue, executionTimeout, runTimeout, retry, attributes } = startSpec;
  const workflow = { type: name, input: payload, headers, taskQueue, executionTimeout, runTimeout, retry, attributes };
  return strict({
    cron: name.optional(),
    every: period.optional(),
    timeZone: name.optional(),
    jitter: duration.optional(),
    startAt: time.optional(),
    endAt: time.optional(),
    overlap,
    catchUpWindow: duration.optional(),
    workflow: strict(workflow),
  });
}

function checkSpec({ clock }: Runtime, spec: ScheduleSpec): void {
  const problem = checkScheduleSpec(spec, clock.now());
  if (problem) throw new Refusal(problem);
}

const change = ({ namespace, name, idempotent }: Fields) => ({ namespace, id: name, ...idempotent });

export const schedules: OperationTable<Extract<Operation, `${string}Schedule` | 'listSchedules'>> = {
  createSchedule: {
    summary: 'Create a schedule.',
    request: (fields) => strict({ ...change(fields), spec: specSchema(fields), paused: z.boolean().optional() }),
    handle(runtime, request) {
      checkSpec(runtime, request.spec);
      return withHint(runtime, request, () => submit(runtime, { kind: 'createSchedule', ...request }));
    },
  },
  updateSchedule: {
    summary: "Replace a schedule's spec.",
    request: (fields) => strict({ ...change(fields), spec: specSchema(fields) }),
    handle(runtime, request) {
      checkSpec(runtime, request.spec);
      return submit(runtime, { kind: 'updateSchedule', ...request });
    },
  },
  pauseSchedule: {
    summary: 'Stop a schedule from starting runs.',
    request: (fields) => strict({ ...change(fields), reason: fields.reason }),
    handle: (runtime, request) => submit(runtime, { kind: 'pauseSchedule', ...request }),
  },
  resumeSchedule: {
    summary: 'Let a paused schedule go on.',
    request: (fields) => strict({ ...change(fields), reason: fields.reason }),
    handle: (runtime, request) => submit(runtime, { kind: 'resumeSchedule', ...request }),
  },
  triggerSchedule: {
    summary: 'Act as if a schedule were due now.',
    request: (fields) => strict({ ...change(fields), overlap }),
    handle: (runtime, request) => submit(runtime, { kind: 'triggerSchedule', ...request }),
  },
  backfillSchedule: {
    summary: 'Act on the due times of a past period.',
    request: (fields) => strict({ ...change(fields), from: fields.time, to: fields.time, overlap }),
    handle: (runtime, request) => submit(runtime, { kind: 'backfillSchedule', ...request }),
  },
  deleteSchedule: {
    summary: 'Delete a schedule. Its open runs go on.',
    request: (fields) => strict(change(fields)),
    async handle(runtime, request) {
      await submit(runtime, { kind: 'deleteSchedule', ...request });
      await dropHint(runtime, { namespace: request.namespace, id: request.id });
      return {};
    },
  },
  describeSchedule: {
    summary: 'Describe a schedule, with its next and recent runs.',
    request: ({ namespace, name }) => strict({ namespace, id: name }),
    handle: ({ router }, request) => router.read({ kind: 'schedule', ...request }),
  },
  listSchedules: {
    summary: 'List a page of schedules, by id.',
    request: ({ namespace, paged }) => strict({ namespace, ...paged }),
    handle: (runtime, request) => withPageRoom(runtime, () => listSchedules(runtime, request)),
  },
};
