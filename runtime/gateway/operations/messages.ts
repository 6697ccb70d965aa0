import { MAX_SIGNALS_PER_CALL } from '../../../sdk/protocol/api.js';
import { type Problem, Refusal } from '../../../sdk/protocol/problem.js';
import { listOf, strict } from '../../schemas/parse.js';
import { isPassing } from '../../store/outage.js';
import { type OperationTable, submit } from './operation.js';

function problemOf(outcome: PromiseSettledResult<unknown>): Problem | null {
  if (outcome.status === 'fulfilled') return null;
  if (outcome.reason instanceof Refusal && !isPassing(outcome.reason.problem)) return outcome.reason.problem;
  throw outcome.reason;
}

export const messages: OperationTable<'signal' | 'signalMany' | 'query' | 'update'> = {
  signal: {
    summary: 'Send a signal to a workflow.',
    request: ({ target, idempotent, invocation }) => strict({ ...target, ...idempotent, ...invocation }),
    handle: (runtime, request) => submit(runtime, { kind: 'signal', ...request }),
  },
  signalMany: {
    summary: 'Send several signals, which arrive in order.',
    request: ({ target, idempotent, invocation }) =>
      strict({ ...target, signals: listOf(strict({ ...idempotent, ...invocation }), MAX_SIGNALS_PER_CALL) }),
    async handle(runtime, { signals, ...target }) {
      const sent = signals.map((signal) => submit(runtime, { kind: 'signal', ...target, ...signal }));
      return { problems: (await Promise.allSettled(sent)).map(problemOf) };
    },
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
