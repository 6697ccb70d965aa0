import { strict } from '../../schemas/parse.js';
import { fromStore } from '../../store/outage.js';
import type { OperationTable } from './operation.js';

export const namespaces: OperationTable<
  'createNamespace' | 'updateNamespace' | 'describeNamespace' | 'listNamespaces'
> = {
  createNamespace: {
    summary: 'Create a namespace.',
    request: ({ namespace, idempotent, period }) =>
      strict({ name: namespace, ...idempotent, retention: period.optional() }),
    handle: (runtime, { name, retention, requestId }) =>
      fromStore(runtime.namespaces.create(name, retention, requestId)),
  },
  updateNamespace: {
    summary: 'Change how long a namespace keeps runs that close from now on.',
    request: ({ namespace, period }) => strict({ name: namespace, retention: period }),
    handle: (runtime, { name, retention }) => fromStore(runtime.namespaces.update(name, retention)),
  },
  describeNamespace: {
    summary: 'Describe a namespace.',
    request: ({ namespace }) => strict({ name: namespace }),
    handle: (runtime, { name }) => fromStore(runtime.namespaces.describe(name)),
  },
  listNamespaces: {
    summary: 'List the namespaces.',
    request: () => strict({}),
    handle: async (runtime, _request, _caller, { namespace: only }) => ({
      namespaces: (await fromStore(runtime.namespaces.list())).filter(
        ({ name }) => only === undefined || name === only,
      ),
    }),
  },
};
