import { expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { parseWorkerFrame } from '../schemas/worker.js';
import { admitWorkers } from './admission.js';

it("names the node's capabilities, and passes on only those of the worker's that it knows", async () => {
  const [sent, received] = [[], []];
  const admit = () => ({ receive: (message) => received.push(message), detach() {} });
  const accept = admitWorkers({ require: async () => {} }, DEFAULT_LIMITS, admit);
  const runtime = accept({ send: (message) => sent.push(message), close() {} });
  runtime.send({ type: 'hello', worker: { namespace: 'default' } });
  await expect
    .poll(() => sent)
    .toMatchObject([
      {
        type: 'welcome',
        capabilities: ['capabilities', 'liveness', 'memory', 'retry', 'timerDurations', 'unreadSignals'],
      },
    ]);
  const messages = [{ type: 'capabilities', capabilities: ['of a later release', 'reconnect'] }];
  runtime.send(parseWorkerFrame({ v: 1, messages }, DEFAULT_LIMITS)[0]);
  expect(received).toEqual([{ type: 'capabilities', capabilities: ['reconnect'] }]);
});
