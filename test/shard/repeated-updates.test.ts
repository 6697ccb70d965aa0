import { Client, silentLogger, Worker, workflow } from 'perdure';
import { replayHistory } from 'perdure/testing';
import { expect, onTestFinished, test } from 'vitest';
import { createApi } from '../../runtime/gateway/api.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import type { WorkerAcceptor } from '../../sdk/protocol/worker.js';
import { untilState } from '../behaviour/shorthand.js';

/** Makes a worker like one of the first release: it names no capability, and passes over `updateRepeated`. */
function asFirstRelease(accept: WorkerAcceptor): WorkerAcceptor {
  const hide = (event) => (event.type === 'updateRepeated' ? { ...event, type: 'unknown' } : event);
  return (worker) =>
    accept({
      close: () => worker.close(),
      send(message) {
        if (message.type === 'welcome') worker.send({ ...message, capabilities: undefined });
        else worker.send('events' in message ? { ...message, events: message.events.map(hide) } : message);
      },
    });
}

test('a worker of the first release is offered a repeated update until it has the handler', async () => {
  const account = workflow('account', async (ctx) => {
    await ctx.sleep(1);
    ctx.on('plan', (plan) => ctx.publish(plan));
    ctx.publish('basic');
    await ctx.receive('close');
  });
  const runtime = await openLocalRuntime({ store: new MemoryStore(), mode: 'memory' });
  const worker = new Worker({ workflows: [account], logger: silentLogger }, asFirstRelease(runtime.acceptWorker));
  const running = worker.run({ shutdownSignals: [] });
  onTestFinished(() => Promise.all([worker.shutdown(), running]).then(() => runtime.close()));
  const handle = await new Client({}, createApi(runtime)).start(account);
  await untilState(handle, 'basic');
  await handle.update('plan', 'pro');
  await handle.reset();
  await untilState(handle, 'pro');
  await handle.signal('close');
  await handle.result();
  expect((await handle.describe()).unreadUpdates).toBeUndefined();
  await replayHistory(await handle.history(), { workflows: [account] });
});
