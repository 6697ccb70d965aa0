import { strict } from '../schemas/parse.js';
import { type OperationTable, submit } from './operation.js';

export const messages: OperationTable<'signal' | 'query' | 'update'> = {
  signal: {
    summary: 'Send a signal to a workflow.',
    request: ({ target, idempotent, invocation }) => strict({ ...target, ...idempotent, ...invocation }),
    handle: (runtime, request) => submit(runtime, { kind: 'signal', ...request }),
  },
  query: {
    summary: 'Ask a workflow, open or closed, a question that changes nothing.',
    request: ({ target, invocation }) => strict({ ...target, ...invocation }),
    handle: ({ router }, request, caller) => router.read({ kind: 'query', ...request }, caller.signal),
  },
  update: {
    summary: 'Send an update to a workflow and wait for its outcome.',
    request: ({ target, idempotent, invocation }) => strict({ ...target, ...idempotent, ...invocation }),
    handle: (runtime, request, caller) => submit(runtime, { kind: 'update', ...request }, caller.signal),
  },
};
