import { Client, silentLogger, UnavailableError, WorkflowNotFoundError } from 'perdure';
import { expect, onTestFinished, test } from 'vitest';
import { workflowReconciler } from '../../controller/workflow/reconciler.js';
import { createApi } from '../../runtime/gateway/api.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { Refusal } from '../../sdk/protocol/problem.js';

const objectWith = (input) => ({
  metadata: { namespace: 'default', name: 'order', uid: 'u-1', generation: 1 },
  spec: { type: 'checkout', taskQueue: 'default', input, idReuse: 'reject', deletionPolicy: 'Terminate' },
  status: {},
});

async function clientOf(wrap = (api) => api) {
  const runtime = await openLocalRuntime({ store: new MemoryStore(), mode: 'memory' });
  const client = new Client({ retryTimeout: 0, logger: silentLogger }, wrap(createApi(runtime)));
  onTestFinished(() => client.close().then(() => runtime.close()));
  return client;
}

/**
 * The first start times out and stays queued, as in Kafka during a handover, where reads pass it and commands follow it.
 * One that is `delayed` on its way to Kafka is passed by commands too.
 */
async function withQueuedStart(object, { delayed = false, before = async (_client) => {} } = {}) {
  let queued: (() => Promise<unknown>)[] | undefined;
  const catchUp = () => queued?.pop()?.();
  const client = await clientOf((api) => ({
    async call(name, request) {
      if (!queued && request.requestId?.startsWith('u-1/')) {
        queued = [() => api.call(name, request)];
        throw new Refusal({ code: 'UNAVAILABLE', message: 'No owner answered.' });
      }
      if (name !== 'describe' && !delayed) await catchUp();
      return api.call(name, request);
    },
  }));
  await before(client);
  await expect(workflowReconciler.apply({ object, client, facts: {} })).rejects.toThrow(UnavailableError);
  return { client, catchUp };
}

test('deleting an object stops the run of a start that was still queued', async () => {
  const object = objectWith(1);
  const { client, catchUp } = await withQueuedStart(object);
  await workflowReconciler.finalize(object, client);
  await catchUp();
  expect(await client.handle('order').describe()).toMatchObject({ status: 'TERMINATED' });
});

test('a start that arrives after its object was deleted starts nothing, and a new object still runs', async () => {
  const object = objectWith(1);
  object.spec.deletionPolicy = 'Cancel';
  const { client, catchUp } = await withQueuedStart(object, { delayed: true });
  await workflowReconciler.finalize(object, client);
  await catchUp();
  expect(await client.handle('order').describe()).toMatchObject({ status: 'TERMINATED' });

  const again = { ...object, metadata: { ...object.metadata, uid: 'u-2' } };
  await workflowReconciler.apply({ object: again, client, facts: {} });
  expect(await client.handle('order').describe()).toMatchObject({ status: 'RUNNING', input: 1 });
});

test('a late start that would follow an earlier run leaves that run the latest', async () => {
  const object = objectWith(1);
  object.spec.idReuse = 'allow';
  const before = async (client) => (await client.start('checkout', 'earlier', { id: 'order' })).terminate();
  const { client, catchUp } = await withQueuedStart(object, { delayed: true, before });
  await workflowReconciler.finalize(object, client);
  await expect(catchUp()).rejects.toMatchObject({ problem: { code: 'WORKFLOW_ALREADY_STARTED' } });
  expect(await client.handle('order').describe()).toMatchObject({ status: 'TERMINATED', input: 'earlier' });
});

test('deleting an object that was suspended from its creation leaves no run', async () => {
  const client = await clientOf();
  const { metadata, spec, status } = objectWith(1);
  const object = { metadata: { ...metadata, generation: 2 }, spec: { ...spec, suspend: true }, status };
  await workflowReconciler.finalize(object, client);
  await expect(client.handle('order').describe()).rejects.toThrow(WorkflowNotFoundError);
});

test("deleting an object that started nothing leaves another's run as it is", async () => {
  const client = await clientOf();
  await workflowReconciler.finalize(objectWith(1), client);
  const handle = await client.start('checkout', 1, { id: 'order' });
  await handle.pause();
  await workflowReconciler.finalize(objectWith(1), client);
  expect(await handle.describe()).toMatchObject({ status: 'RUNNING', paused: true });
});

test('an input that changed while the start was queued is reported as having no effect', async () => {
  const { client } = await withQueuedStart(objectWith(1));
  const outcome = await workflowReconciler.apply({ object: objectWith(2), client, facts: {} });
  expect(await client.handle('order').describe()).toMatchObject({ input: 1 });
  expect(outcome).toMatchObject({ kind: 'stalled', reason: 'InputChanged' });
});

async function cancel(client, { generation = 2, status = {} } = {}) {
  const { metadata, spec } = objectWith(1);
  const object = { metadata: { ...metadata, generation }, spec: { ...spec, cancel: true }, status };
  const pass = { object, client, facts: { ...status } };
  await workflowReconciler.apply(pass);
  return pass.facts;
}

test('canceling an object cancels the run of a start that was still queued', async () => {
  const { client } = await withQueuedStart(objectWith(1));
  const { runId } = await cancel(client);
  expect(await client.handle('order').describe()).toMatchObject({ runId, input: 1, cancelRequested: true });
});

test('a start that arrives after its object was canceled starts nothing, and the object stays canceled', async () => {
  const { client, catchUp } = await withQueuedStart(objectWith(1), { delayed: true });
  const status = await cancel(client);
  expect(status.phase).toBe('Canceled');
  await catchUp();
  expect(await client.handle('order').describe()).toMatchObject({ status: 'TERMINATED' });
  expect(await cancel(client, { status })).toEqual(status);
  // As when the status could not be written.
  expect(await cancel(client)).toMatchObject({ phase: 'Canceled' });
});

test.each([
  ['canceled', { generation: 1 }],
  ['suspended', { status: { phase: 'Suspended', observedGeneration: 1 } }],
])('canceling leaves no run for an object that was %s from its creation', async (_held, object) => {
  const client = await clientOf();
  expect(await cancel(client, object)).toMatchObject({ phase: 'Canceled' });
  await expect(client.handle('order').describe()).rejects.toThrow(WorkflowNotFoundError);
});
