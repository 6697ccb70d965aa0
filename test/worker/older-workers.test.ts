import { activity, Client, Worker, workflow } from 'perdure';
import { expect, onTestFinished, test } from 'vitest';
import { SILENT_LOG } from '../../runtime/common/logging.js';
import { readableBy } from '../../sdk/worker/older-nodes.js';
import { rejection } from '../behaviour/shorthand.js';
import { deployInMemory } from '../support/deployments.js';

/** An `order` whose shipment fails until `isFixed`, and which then reports that, or refunds as a compensation. */
async function shop() {
  const { direct, close } = await deployInMemory({ log: SILENT_LOG });
  const client = new Client({ logger: SILENT_LOG }, direct.api);
  const state = { isFixed: false, calls: [] };
  const step = activity(
    'step',
    (_ctx, name) => {
      state.calls.push(name);
      if (name === 'ship' && !state.isFixed) throw new Error('lost');
    },
    { retry: { maxAttempts: 1 } },
  );
  const order = workflow('order', async (ctx, cleanUp) => {
    await ctx.call(step, 'charge');
    if (cleanUp === 'refund') ctx.compensate(() => ctx.call(step, 'refund'));
    await ctx.call(step, 'ship').catch(async (error) => {
      if (cleanUp === 'report') await ctx.call(step, 'report');
      throw error;
    });
  });
  const workers = [];
  onTestFinished(async () => {
    await Promise.all([client.close(), ...workers.map((worker) => worker.shutdown())]);
    await close();
  });

  /** An old one names no capabilities, and says only what the first release could. Gives what it is sent. */
  async function startWorker(isOld: boolean) {
    const received = [];
    const worker = new Worker({ workflows: [order], activities: [step], logger: SILENT_LOG }, (channel) => {
      const send = (message) => {
        received.push(message);
        channel.send(message);
      };
      const node = direct.acceptWorker({ send, close: () => channel.close() });
      const sendAsOld = (message) => message.type === 'capabilities' || node.send(readableBy([], message));
      return isOld ? { send: sendAsOld, close: () => node.close() } : node;
    });
    workers.push(worker);
    await Promise.race([worker.run({ shutdownSignals: [] }), worker.ready()]);
    return received;
  }

  const received = await startWorker(true);
  const failOrder = async (cleanUp?: string) => {
    const handle = await client.start(order, cleanUp);
    await rejection(handle.result());
    return handle;
  };
  return { state, received, startWorker, failOrder };
}

test('a worker of the first release gets no retried run, which says what it waits for', async () => {
  const { state, received, startWorker, failOrder } = await shop();
  const handle = await failOrder();
  state.isFixed = true;
  const { runId } = await handle.retry();
  expect((await handle.describe()).waiting[0].message).toContain('first release');
  await startWorker(false);
  await handle.result();
  expect(state.calls).toEqual(['charge', 'ship', 'ship']);
  expect(received.filter((message) => message.runId === runId)).toEqual([]);
});

test('a replay tells its compensations from its other steps', async () => {
  const { state, startWorker, failOrder } = await shop();
  const [refunded, reported] = [await failOrder('refund'), await failOrder('report')];
  await startWorker(false);
  Object.assign(state, { isFixed: true, calls: [] });
  await expect(refunded.retry()).rejects.toMatchObject({ reason: 'compensated' });
  await (await reported.retry()).result();
  expect(state.calls).toEqual(['ship']);
});

test('after a reset it is given the time at which the function goes on', async () => {
  const { state, received, failOrder } = await shop();
  const handle = await failOrder();
  state.isFixed = true;
  const { runId } = await handle.reset({ event: 3 });
  await handle.result();
  const { events } = received.find((message) => message.type === 'workflowTask' && message.runId === runId);
  expect(events[2]).toMatchObject({ type: 'activityCompleted', at: Number((await handle.describe()).startedAt) });
});
