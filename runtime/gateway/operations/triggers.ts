import { z } from 'zod';
import type { Operation } from '../../../sdk/protocol/api.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Runtime, Triggers } from '../../contracts/runtime.js';
import type { Fields } from '../../schemas/fields.js';
import { strict } from '../../schemas/parse.js';
import { triggerSpecSchema } from '../../schemas/triggers.js';
import type { OperationTable } from './operation.js';

function triggersOf(runtime: Runtime): Triggers {
  if (runtime.triggers) return runtime.triggers;
  throw new Refusal({
    code: 'NEEDS_CLUSTER',
    message: 'Triggers read Kafka topics, and this runtime is embedded. Run "perdure serve" with Kafka and Cassandra.',
  });
}

const named = ({ namespace, name }: Fields) => strict({ namespace, name });

export const triggers: OperationTable<Extract<Operation, `${string}Trigger` | 'listTriggers'>> = {
  createTrigger: {
    summary: 'Start or signal a workflow for each record of a Kafka topic.',
    request: (fields) =>
      strict({
        ...named(fields).shape,
        ...fields.idempotent,
        spec: triggerSpecSchema(fields),
        paused: z.boolean().optional(),
      }),
    handle: (runtime, { namespace, name, ...creation }) => triggersOf(runtime).create(namespace, name, creation),
  },
  updateTrigger: {
    summary: "Replace a trigger's spec.",
    request: (fields) => strict({ ...named(fields).shape, spec: triggerSpecSchema(fields) }),
    handle: (runtime, { namespace, name, spec }) => triggersOf(runtime).update(namespace, name, { spec }),
  },
  pauseTrigger: {
    summary: 'Stop a trigger where it is in its topic.',
    request: named,
    handle: (runtime, { namespace, name }) => triggersOf(runtime).update(namespace, name, { paused: true }),
  },
  resumeTrigger: {
    summary: 'Let a paused trigger go on.',
    request: named,
    handle: (runtime, { namespace, name }) => triggersOf(runtime).update(namespace, name, { paused: false }),
  },
  deleteTrigger: {
    summary: 'Delete a trigger.',
    request: named,
    async handle(runtime, { namespace, name }) {
      await triggersOf(runtime).delete(namespace, name);
      return {};
    },
  },
  describeTrigger: {
    summary: 'Describe a trigger.',
    request: named,
    handle: (runtime, { namespace, name }) => triggersOf(runtime).describe(namespace, name),
  },
  listTriggers: {
    summary: 'List the triggers.',
    request: ({ namespace }) => strict({ namespace }),
    handle: async (runtime, { namespace }) => ({ triggers: await triggersOf(runtime).list(namespace) }),
  },
};
