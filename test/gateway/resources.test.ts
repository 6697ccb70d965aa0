import { Client, silentLogger } from 'perdure';
import { describe, expect, it, vi } from 'vitest';
import { createApi } from '../../runtime/gateway/api.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { joinAsWorker, ofType, openApi, openGateway, WORKFLOWS } from './harness.js';

const spec = { every: '1h', workflow: { type: 't' } };

async function openSchedules() {
  const node = await openApi();
  const { router, store } = node.runtime;
  return {
    ...node,
    ids: async () => (await node.call('listSchedules')).schedules.map(({ id }) => id),
    hints: () => store.catalog.list('schedule/default'),
    /** Puts `replacement` in the way of the next command, and gives it a function that sends that command. */
    intercept(replacement) {
      const submit = router.submit;
      router.submit = (command) => {
        router.submit = submit;
        return replacement(() => router.submit(command));
      };
    },
  };
}

describe('the list of schedules', () => {
  it('comes in pages by id, and keeps nothing of deleted or refused ones', async () => {
    const { call, hints, ids } = await openSchedules();
    const all = ['__proto__', 'a/b', 'c', '😀'];
    for (const id of all.toReversed()) await call('createSchedule', { id, spec });
    const first = await call('listSchedules', { limit: 3 });
    const second = await call('listSchedules', { limit: 3, cursor: first.next });
    expect([...first.schedules, ...second.schedules].map(({ id }) => id)).toEqual(all);
    expect(second.next).toBeUndefined();
    await expect(call('createSchedule', { id: 'c', spec })).rejects.toMatchObject({
      problem: { code: 'SCHEDULE_EXISTS' },
    });
    await expect(call('createSchedule', { id: 'd', spec: { ...spec, cron: '* * * * *' } })).rejects.toThrow(
      /exactly one/,
    );
    for (const id of all) await call('deleteSchedule', { id });
    expect([await hints(), await ids()]).toEqual([[], []]);
  });

  it('names one whose state cannot be read, beside the others', async () => {
    const { call, runtime } = await openSchedules();
    for (const id of ['bad', 'good']) await call('createSchedule', { id, spec });
    const read = runtime.router.read.bind(runtime.router);
    const damage = new Refusal({ code: 'STATE_UNREADABLE', message: 'damaged' });
    runtime.router.read = (request) => (request.id === 'bad' ? Promise.reject(damage) : read(request));
    const [warn, onUnreadable] = [vi.fn(), vi.fn()];
    const { schedules } = new Client({ logger: { ...silentLogger, warn } }, createApi(runtime));
    expect(await schedules.list()).toMatchObject([{ id: 'good' }]);
    await schedules.list({ onUnreadable });
    expect(warn.mock.calls).toEqual([[expect.stringContaining('"bad"'), { reason: 'damaged' }]]);
    expect(onUnreadable.mock.calls).toEqual([[{ id: 'bad', reason: 'damaged' }]]);
  });

  it('shows one whose create timed out, and arrived after a delete and a listing', async () => {
    const { call, ids, intercept } = await openSchedules();
    await call('createSchedule', { id: 'a', spec });
    let arrive = async () => {};
    intercept((send) => {
      arrive = send;
      return Promise.reject(new Refusal({ code: 'UNAVAILABLE', message: 'Timed out.' }));
    });
    await expect(call('createSchedule', { id: 'a', spec })).rejects.toThrow('Timed out.');
    await call('deleteSchedule', { id: 'a' });
    expect(await ids()).toEqual([]);
    await arrive();
    expect(await ids()).toEqual(['a']);
  });

  it('shows one that was created again just before the delete removed its hint', async () => {
    const { call, ids, runtime } = await openSchedules();
    await call('createSchedule', { id: 'a', spec });
    const { catalog } = runtime.store;
    const swap = catalog.swap.bind(catalog);
    catalog.swap = async (...change) => {
      catalog.swap = swap;
      await call('createSchedule', { id: 'a', spec });
      return swap(...change);
    };
    await call('deleteSchedule', { id: 'a' });
    expect(await ids()).toEqual(['a']);
  });

  it('shows one that was created again before its delete was repeated', async () => {
    const { call, ids } = await openSchedules();
    for (let round = 0; round < 2; round++) {
      await call('createSchedule', { id: 'a', spec });
      await call('deleteSchedule', { id: 'a', requestId: 'once' });
    }
    expect(await ids()).toEqual(['a']);
  });

  it('drops the hint of a create that never arrived', async () => {
    const { call, ids, hints, intercept, skip } = await openSchedules();
    intercept(() => Promise.reject(new Refusal({ code: 'UNAVAILABLE', message: 'Timed out.' })));
    await expect(call('createSchedule', { id: 'a', spec })).rejects.toThrow('Timed out.');
    skip(25 * 3_600_000);
    expect([await ids(), await hints()]).toEqual([[], []]);
  });
});

describe('task queues', () => {
  it('add up the backlogs of all shards, and name each worker once', async () => {
    const { post, get, connect } = await openGateway({ shardCount: 4 });
    await joinAsWorker(await connect('/v1/worker')).message(ofType('sync'));
    await Promise.all(Array.from({ length: 20 }, (_, n) => post(WORKFLOWS, { id: `${n}`, type: 'unserved' })));
    const backlog = [{ kind: 'workflow', type: 'unserved', waiting: 20, oldestSince: expect.any(Number) }];
    const queues = '/v1/namespaces/default/task-queues';
    await expect
      .poll(async () => (await get(queues)).body.taskQueues)
      .toMatchObject([{ name: 'default', workers: [{ id: 'w1', workflows: ['t'] }], backlog }]);
    expect((await get(`${queues}/unused`)).body).toEqual({ name: 'unused', workers: [], backlog: [] });
  });
});

describe('triggers', () => {
  const request = { namespace: 'default', name: 'paid', spec: { topic: 'orders', signal: 's' } };

  it('need a cluster', async () => {
    const { post, get } = await openGateway();
    const path = '/v1/namespaces/default/triggers';
    for (const { body } of [await post(path, request), await get(path)]) expect(body.code).toBe('NEEDS_CLUSTER');
  });

  it("reach the runtime's with a checked spec", async () => {
    const { runtime } = await openApi();
    const api = createApi(Object.assign(Object.create(runtime), { triggers: { create: async (...given) => given } }));
    const create = (fields) => api.call('createTrigger', { ...request, spec: { ...request.spec, ...fields } });
    expect((await create({ startFrom: '1970-01-02' }))[2].spec).toEqual({ ...request.spec, startFrom: 86_400_000 });
    await expect(create({ signal: undefined })).rejects.toThrow(/"spec" needs a "workflow" to start/);
    await expect(create({ idFrom: 'value' })).rejects.toThrow(/"spec.idFrom" must be "key", "offset" or/);
  });
});

describe('several signals in one call', () => {
  it('arrive in order, once each, or say why not', async () => {
    const { call } = await openApi({ limits: { unreadSignals: 2 } });
    await call('start', { id: 'a', type: 't' });
    const signals = [1, 1, 2, 3].map((input) => ({ name: 's', input, requestId: `s${input}` }));
    const { problems } = await call('signalMany', { id: 'a', signals });
    expect(problems).toMatchObject([null, null, null, { code: 'LIMIT_EXCEEDED' }]);
    expect((await call('history', { id: 'a', from: 1 })).events.map(({ input }) => input)).toEqual([1, 2]);
    await expect(call('signalMany', { id: 'a', signals: Array(251).fill(signals[0]) })).rejects.toThrow(/limit is 250/);
  });
});

describe('while the store is down, the caller is told to try again', () => {
  it.each([
    ['describe', { namespace: 'shop', id: 'a' }],
    ['watchWorkflow', { namespace: 'shop', id: 'a' }],
    ['createNamespace', { name: 'shop' }],
    ['updateNamespace', { name: 'default', retention: '1d' }],
    ['describeNamespace', { name: 'default' }],
    ['listNamespaces', {}],
  ])('by %s', async (name, request) => {
    const { runtime } = await openApi();
    for (const method of ['get', 'list', 'swap'])
      runtime.store.catalog[method] = () => Promise.reject(new Error('timed out'));
    const api = createApi(runtime);
    const outcome = name === 'watchWorkflow' ? api.stream(name, request).next() : api.call(name, request);
    await expect(outcome).rejects.toMatchObject({ problem: { code: 'UNAVAILABLE' } });
  });
});
