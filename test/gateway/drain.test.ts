import { describe, expect, it } from 'vitest';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { countWaits, openGateway, WORKFLOWS } from './harness.js';

/** Makes the store's commits wait until `release`. */
function holdCommits(store) {
  const commit = store.commit.bind(store);
  const hold = { waiting: false };
  const released = new Promise((resolve) => Object.assign(hold, { release: resolve }));
  store.commit = (...record) => {
    hold.waiting = true;
    return released.then(() => commit(...record));
  };
  return hold;
}

describe('closing a gateway', () => {
  it('refuses new work while the commands in flight finish', async () => {
    const store = new MemoryStore();
    const { gateway, post, get, connect } = await openGateway({ store });
    const calls = await connect('/v1/calls');
    const hold = holdCommits(store);
    const start = (id) => ({ type: 'call', id, operation: 'start', request: { namespace: 'default', type: 't' } });
    const overHttp = post(WORKFLOWS, { id: 'a', type: 't' });
    await expect.poll(() => hold.waiting).toBe(true);
    calls.send(start(1), { type: 'call', id: 2, operation: 'system' });
    await calls.message(({ id }) => id === 2);

    const closed = gateway.close();
    expect([(await get('/healthz')).status, (await get('/readyz')).status]).toEqual([200, 503]);
    const late = await post(WORKFLOWS, { type: 't' });
    expect([late.status, late.body.code, late.headers.get('retry-after')]).toEqual([503, 'UNAVAILABLE', '1']);
    calls.send(start(3));
    expect(await calls.message(({ id }) => id === 3)).toMatchObject({ problem: { code: 'UNAVAILABLE' } });
    await expect(connect('/v1/worker')).rejects.toThrow(/503/);

    hold.release();
    await closed;
    expect((await overHttp).body).toMatchObject({ id: 'a', started: true });
    expect((await calls.closed).code).toBe(1001);
    expect(calls.messages().at(-1)).toMatchObject({ id: 1, value: { started: true } });
    await expect(get('/healthz')).rejects.toThrow('fetch failed');
  });

  it('sends waiting callers and watchers elsewhere', async () => {
    const { runtime, gateway, post, connect, errors } = await openGateway();
    const waits = countWaits(runtime);
    const executed = post('/v1/namespaces/default/execute', { id: 'a', type: 't' });
    await expect.poll(() => waits.open).toBe(1);
    const calls = await connect('/v1/calls');
    calls.send({ type: 'call', id: 1, operation: 'result', request: { namespace: 'default', id: 'a' } });
    await expect.poll(() => waits.open).toBe(2);
    const watch = await connect(`${WORKFLOWS}/a/watch`);

    await gateway.close();
    const details = { workflowId: 'a', runId: expect.any(String) };
    expect((await executed).body).toMatchObject({ code: 'UNAVAILABLE', details });
    await Promise.all([calls.closed, watch.closed]);
    expect(calls.messages()).toMatchObject([{ id: 1, problem: { code: 'UNAVAILABLE' } }]);
    expect(watch.frames.at(-1)).toMatchObject({ type: 'problem', problem: { code: 'UNAVAILABLE' } });
    expect([waits.open, errors]).toEqual([0, []]);
  });

  it('does not wait for a peer that never answers the close', async () => {
    const { gateway, connect } = await openGateway();
    (await connect('/v1/worker')).socket.pause();
    await expect(gateway.close()).resolves.toBeUndefined();
  });
});
