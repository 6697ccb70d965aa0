import { randomBytes } from 'node:crypto';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { createApi } from '../../runtime/gateway/api.js';
import { startGateway } from '../../runtime/gateway/server.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import * as perdure from '../../sdk/client/index.js';

const { Client, signal, workflow } = perdure;

// No worker runs here: these are the things that a client can do by itself.

async function open(way, limits = {}) {
  const runtime = await openLocalRuntime({ store: new MemoryStore(), mode: 'memory', limits });
  let gateway = await startGateway(runtime, { port: 0 });
  const { url } = gateway;
  const clients = [];
  onTestFinished(async () => {
    for (const client of clients) await client.close();
    await gateway.close();
    await runtime.close();
  });
  function connect(options = {}) {
    clients.push(new Client({ url, ...options }, way === 'embedded' ? createApi(runtime) : undefined));
    return clients.at(-1);
  }
  async function restartGateway() {
    await gateway.close();
    gateway = await startGateway(runtime, { port: Number(new URL(url).port) });
  }
  return { client: connect(), connect, restartGateway };
}

const signalsOf = async (handle) => (await handle.history()).filter(({ type }) => type === 'signalReceived');

describe.each(['remote', 'embedded'])('a %s client', (way) => {
  test('reaches workflows and signals of any name', async () => {
    const { client } = await open(way);
    for (const id of [
      '.',
      '..',
      '~.',
      'a/../b',
      '%2e%2E',
      '100%',
      'a b+c?d#e;f',
      '"\\\n',
      '__proto__',
      '𝒳'.repeat(250),
    ]) {
      const handle = await client.start('order', undefined, { id });
      await handle.signal(id);
      expect((await handle.describe()).id).toBe(id);
      expect(await signalsOf(handle)).toMatchObject([{ name: id }]);
      await handle.terminate();
      for await (const frame of handle.watch()) expect(frame.run?.id ?? id).toBe(id);
    }
  });

  test('takes options from the call, then the definition, then its defaults', async () => {
    const { connect } = await open(way);
    const client = connect({
      taskQueue: 'shop',
      defaults: { workflow: { runTimeout: '1h', attributes: { a: 0, b: 0, c: 0 } } },
    });
    const order = workflow('order', { runTimeout: '2h', attributes: { a: 1, b: 1 } });
    const handle = await client.start(order, undefined, { attributes: { a: 2 } });
    const [started] = await handle.history();
    expect(started).toMatchObject({ taskQueue: 'shop', runTimeout: 7_200_000, attributes: { a: 2, b: 1, c: 0 } });
  });

  test('sends the input as it was at the call, and hands out copies', async () => {
    const { client } = await open(way);
    const input = { at: new Date(5), items: [1] };
    const starting = client.start('order', input, { attributes: { team: 'a' } });
    input.items.push(2);
    const handle = await starting;
    (await handle.history())[0].input.items.push(3);
    (await handle.describe()).attributes.team = 'b';
    expect(await handle.describe()).toMatchObject({
      input: { at: new Date(5), items: [1] },
      attributes: { team: 'a' },
    });
  });

  test('gets typed errors', async () => {
    const { client, connect } = await open(way);
    const handle = await client.start('order', 1, { id: 'w' });
    const taken = await client.start('order', 1, { id: 'w' }).catch((error) => error);
    expect(taken).toBeInstanceOf(perdure.WorkflowAlreadyStartedError);
    expect(taken).toMatchObject({ workflowId: 'w', runId: handle.runId });
    await expect(handle.result({ timeout: 10 })).rejects.toBeInstanceOf(perdure.ResultTimeoutError);
    await handle.terminate('fraud');
    await expect(handle.result({ timeout: 0 })).rejects.toMatchObject({
      name: 'WorkflowFailure',
      status: 'TERMINATED',
      message: expect.stringContaining('fraud'),
      cause: expect.any(perdure.TerminatedFailure),
    });
    await expect(handle.signal('late')).rejects.toBeInstanceOf(perdure.WorkflowClosedError);
    await expect(client.handle('x').result()).rejects.toBeInstanceOf(perdure.WorkflowNotFoundError);
    await expect(client.handle('x').watch().next()).rejects.toBeInstanceOf(perdure.WorkflowNotFoundError);
    await expect(connect({ namespace: 'x' }).start('order')).rejects.toBeInstanceOf(perdure.NamespaceNotFoundError);
    const timedOut = client.execute('order', 1, { runTimeout: 1 });
    await expect(timedOut).rejects.toMatchObject({
      status: 'TIMED_OUT',
      cause: { name: 'TimeoutFailure', timeout: 'run' },
    });
  });

  test('refuses bad arguments by rejecting, and stores nothing', async () => {
    const { client } = await open(way);
    const order = workflow('order', { input: z.object({ total: z.number() }) });
    await expect(client.start(order, { total: '1' }, { id: 'w' })).rejects.toMatchObject({ path: 'input.total' });
    await expect(client.start('order', { run() {} }, { id: 'w' })).rejects.toMatchObject({ path: 'input.run' });
    await expect(client.start('order', 1, { id: 'w', idReuze: 'reject' })).rejects.toThrow('Did you mean "idReuse"?');
    await expect(client.start('order', 1, { workflowId: 'w' })).rejects.toThrow('Did you mean "id"?');
    await expect(client.start(signal('order'), 1, { id: 'w' })).rejects.toThrow(/a definition from workflow\(\)/);
    await expect(client.signalWithStart('order', 1, 'go', 1)).rejects.toThrow(/needs an id/);
    await expect(client.handle('w').cancel({ reson: 'x' })).rejects.toThrow('Did you mean "reason"?');
    await expect(client.handle('w').describe()).rejects.toBeInstanceOf(perdure.WorkflowNotFoundError);
  });

  test('repeats a start safely when given only a request id', async () => {
    const { client } = await open(way);
    const first = await client.start('order', 1, { requestId: 'once' });
    expect(await client.start('order', 1, { requestId: 'once' })).toMatchObject({ id: first.id, runId: first.runId });
  });

  test('finds a run by its correlation keys', async () => {
    const { client } = await open(way);
    const order = workflow('order', { correlationKeys: ['shop', 'number'] });
    const keys = { shop: 'eu', number: 7 };
    const handle = await client.signalWithStart(order, keys, 'first', 1);
    expect(await client.signalWithStart(order, keys, 'second', 2)).toMatchObject({
      runId: handle.runId,
      started: false,
    });
    await client.signal(order, signal('third'), { ...keys, paid: true });
    expect(await handle.describe()).toMatchObject({ id: 'order:eu:7', attributes: keys });
    expect((await signalsOf(handle)).map(({ name }) => name)).toEqual(['first', 'second', 'third']);
    await expect(client.start(order, keys)).rejects.toBeInstanceOf(perdure.WorkflowAlreadyStartedError);
    await expect(client.start(order, keys, { id: 'other' })).rejects.toThrow(/correlation keys make it "order:eu:7"/);
    await expect(client.signal(order, 'fourth', { shop: 'eu' })).rejects.toMatchObject({ path: 'input.number' });
  });

  test('sends messages to the latest run, unless the handle names one', async () => {
    const { client } = await open(way);
    const handle = await client.start('order', 1, { id: 'w' });
    const next = await client.start('order', 2, { id: 'w', idConflict: 'terminate' });
    await handle.signal('go');
    expect(await signalsOf(next)).toHaveLength(1);
    expect((await client.handle('w', { runId: handle.runId }).describe()).status).toBe('TERMINATED');
    await expect(handle.result()).rejects.toMatchObject({ runId: handle.runId });
  });

  test('pauses, resumes, cancels and resets', async () => {
    const { client } = await open(way);
    const handle = await client.start('order');
    const { runId } = handle;
    await handle.pause('audit');
    expect((await handle.describe()).paused).toBe(true);
    await handle.resume();
    await handle.cancel({ reason: 'changed my mind' });
    expect((await handle.describe()).cancelRequested).toBe(true);
    const fresh = await handle.reset();
    expect(fresh.runId).not.toBe(runId);
    expect(handle.runId).toBe(fresh.runId);
  });

  test('reads a history of many pages', async () => {
    const { client } = await open(way);
    const handle = await client.start('order');
    await Promise.all(Array.from({ length: 2500 }, (_, index) => handle.signal('tick', index)));
    expect((await handle.history()).map(({ index }) => index)).toEqual(
      Array.from({ length: 2501 }, (_, index) => index),
    );
    expect((await handle.history({ from: 7, limit: 2 })).map(({ index }) => index)).toEqual([7, 8]);
  });

  test("learns the runtime's limits, higher or lower", async () => {
    const large = 'a'.repeat(3 * 1024 * 1024);
    const usual = await open(way);
    await expect(usual.client.start('order', large)).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
      limit: 'payloadBytes',
    });
    const roomy = await open(way, { payloadBytes: 4 * 1024 * 1024 });
    expect((await (await roomy.client.start('order', large)).describe()).input).toHaveLength(large.length);
    const tight = await open(way, { payloadBytes: 10 });
    await expect(tight.client.start('order', 'a'.repeat(20))).rejects.toBeInstanceOf(perdure.LimitExceededError);
  });

  test('shows as encoded what it has no codec for', async () => {
    const { client, connect } = await open(way);
    const codec = perdure.aesGcmCodec({ keys: { a: randomBytes(32) } });
    const handle = await connect({ codec }).start('order', { card: 4111n }, { id: 'w' });
    await handle.terminate();
    expect((await handle.describe()).input).toEqual({ card: 4111n });
    expect((await handle.history())[0].input).toEqual({ card: { $perdure: 'bigint', value: '4111' } });
    const outsider = client.handle('w');
    const views = [await outsider.describe(), (await outsider.history())[0], (await handle.history({ raw: true }))[0]];
    for await (const { event } of outsider.watch()) if (event?.index === 0) views.push(event);
    expect(views.map(({ input }) => perdure.isEncoded(input))).toEqual([true, true, true, true]);
  });

  test('lets an interceptor see calls and change their input and headers', async () => {
    const { connect } = await open(way);
    const seen = [];
    function intercept(call, next) {
      seen.push([call.operation, call.workflowId, call.name]);
      return next({ ...call, input: 'changed', headers: { tenant: 'a' } });
    }
    const handle = await connect({ interceptors: { client: intercept } }).start('order', 1, { id: 'w' });
    await handle.signal('go');
    expect(await handle.history()).toMatchObject(Array(2).fill({ input: 'changed', headers: { tenant: 'a' } }));
    expect(seen).toEqual([
      ['start', 'w', 'order'],
      ['signal', 'w', 'go'],
      ['history', 'w', undefined],
    ]);
  });

  test('manages namespaces', async () => {
    const { client } = await open(way);
    await client.namespaces.create('shop', { retention: '1d' });
    await expect(client.namespaces.create('shop')).rejects.toMatchObject({ code: 'NAMESPACE_EXISTS' });
    await client.namespaces.update('shop', { retention: '1h' });
    expect(await client.namespaces.describe('shop')).toMatchObject({ retention: 3_600_000 });
    expect((await client.namespaces.list()).map(({ name }) => name)).toEqual(['default', 'shop']);
    expect(await client.health()).toMatchObject({ ready: true, mode: 'memory' });
  });

  test('ends its waits when it closes', async () => {
    const { client } = await open(way);
    const handle = await client.start('order');
    const frames = handle.watch();
    await frames.next();
    const waits = Promise.allSettled([
      handle.result(),
      frames
        .next()
        .then(() => frames.next())
        .then(() => frames.next()),
    ]);
    await client.close();
    for (const { reason } of await waits) expect(reason).toBeInstanceOf(perdure.ClientClosedError);
  });
});

test('a watch and a result outlive restarts of the gateway', async () => {
  const { client, restartGateway } = await open('remote');
  const handle = await client.start('order');
  const result = handle.result().catch((error) => error.status);
  const indexes = [];
  for await (const { event } of handle.watch()) {
    if (!event) continue;
    indexes.push(event.index);
    if (event.index > 3) continue;
    await Promise.all([restartGateway(), event.index < 3 ? handle.signal('go') : handle.terminate()]);
  }
  expect(indexes).toEqual([0, 1, 2, 3, 4]);
  expect(await result).toBe('TERMINATED');
});
