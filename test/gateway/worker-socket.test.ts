import { silentLogger, Worker, workflow } from 'perdure';
import { describe, expect, it } from 'vitest';
import { Hold } from '../../runtime/common/memory-budget.js';
import { hello, joinAsWorker, ofType, openGateway, WORKFLOWS } from './harness.js';

const refOf = ({ shard, taskId, workflowId }) => ({ shard, taskId, workflowId });
const step = { type: 'activityScheduled', seq: 1, cause: 0, name: 'work' };

/** Speaks the protocol by hand, up to the first task of workflow `a`. */
async function takeTask() {
  const node = await openGateway({ limits: { payloadBytes: 1000 } });
  const worker = joinAsWorker(await node.connect('/v1/worker'));
  await node.post(WORKFLOWS, { id: 'a', type: 't' });
  const task = await worker.message(ofType('workflowTask'));
  return {
    ...node,
    worker,
    answer: (fields) => worker.send({ type: 'workflowAnswer', ...refOf(task), outcome: 'progress', ...fields }),
    history: async () => (await node.get(`${WORKFLOWS}/a/history`)).body.events.map(({ type }) => type),
  };
}

describe('the worker socket', () => {
  it('carries a run to its end', async () => {
    const { worker, answer, get } = await takeTask();
    expect(worker.messages()[0]).toMatchObject({ type: 'welcome', limits: { payloadBytes: 1000 } });
    answer({ decisions: [], conclusion: { type: 'complete', result: 7 } });
    expect((await get(`${WORKFLOWS}/a/result`)).body).toMatchObject({ status: 'COMPLETED', result: 7 });
  });

  it.each([
    ['a large input', { decisions: [step, { ...step, seq: 2, input: 'x'.repeat(1000) }] }, 'decisions.1.input'],
    [
      'a large result',
      { decisions: [], conclusion: { type: 'complete', result: 'x'.repeat(1000) } },
      'conclusion.result',
    ],
    ['a forged event', { decisions: [{ type: 'signalReceived', name: 's', cause: 0 }] }, 'decisions.0.type'],
    ['a forged field', { decisions: [{ ...step, expiresAt: 1 }] }, 'decisions.0.expiresAt'],
    [
      'a timer with no time',
      { decisions: [{ type: 'timerStarted', seq: 1, cause: 0, fireAt: null }] },
      'decisions.0.fireAt',
    ],
    ['an unknown outcome', { outcome: 'maybe' }, 'outcome'],
  ])('cuts off a worker that answers with %s, and records none of it', async (_name, fields, path) => {
    const { worker, answer, history } = await takeTask();
    answer(fields);
    expect(await worker.closed).toEqual({ code: 1008, reason: expect.stringContaining(path) });
    expect(worker.messages().at(-1)).toMatchObject({ type: 'refused', problem: { details: { path } } });
    expect(await history()).toEqual(['workflowStarted']);
  });

  it("cuts off a worker whose activity's result is too large", async () => {
    const { worker, answer, history } = await takeTask();
    answer({ decisions: [step] });
    const task = await worker.message(ofType('activityTask'));
    worker.send({ type: 'activityResult', ...refOf(task), outcome: 'completed', result: 'x'.repeat(1000) });
    expect((await worker.closed).reason).toMatch(/^LIMIT_EXCEEDED: Field "result"/);
    expect(await history()).toEqual(['workflowStarted', 'activityScheduled']);
  });

  it("blocks the run, and spares the worker, when the run's own data passes a limit", async () => {
    const { worker, answer, history, get } = await takeTask();
    answer({ decisions: [{ type: 'cancelSent', seq: 1, cause: 0, workflowId: 'x'.repeat(1001) }] });
    await expect.poll(async () => (await get(`${WORKFLOWS}/a`)).body.blocked).toMatch(/workflowId.*limit is 1000/);
    expect(worker.socket.readyState).toBe(worker.socket.OPEN);
    expect(await history()).toEqual(['workflowStarted']);
  });

  it('blocks the run, and spares the worker, when one answer is larger than a frame', async () => {
    const { gateway, get, post, warnings } = await openGateway({
      limits: { payloadBytes: 100_000, historyBytes: 100_000 },
    });
    const publisher = workflow('t', (ctx, count) => {
      for (let index = 0; index < count; index++) ctx.publish(String(index).padEnd(90_000));
    });
    const worker = new Worker({ url: gateway.url, workflows: [publisher], logger: silentLogger });
    await worker.runUntil(async () => {
      await post(WORKFLOWS, { id: 'large', type: 't', input: 30 });
      await expect.poll(async () => (await get(`${WORKFLOWS}/large`)).body.blocked).toMatch(/Begin fewer at a time/);
      await post(WORKFLOWS, { id: 'small', type: 't', input: 0 });
      expect((await get(`${WORKFLOWS}/small/result`)).body.status).toBe('COMPLETED');
    });
    expect(warnings).not.toContain('a socket failed');
  });

  it('records a message, and blocks the run whose topic Kafka would not take', async () => {
    const emitted = { type: 'messageEmitted', cause: 0, topic: 'orders.paid', key: 'k', message: { n: 1 } };
    const good = await takeTask();
    good.answer({ decisions: [emitted] });
    await expect.poll(good.history).toEqual(['workflowStarted', 'messageEmitted']);
    const bad = await takeTask();
    bad.answer({ decisions: [{ ...emitted, topic: 'orders paid' }] });
    await expect.poll(async () => (await bad.get(`${WORKFLOWS}/a`)).body.blocked).toMatch(/Kafka topic name/);
    expect(bad.worker.socket.readyState).toBe(bad.worker.socket.OPEN);
  });

  it('closes a socket that says no hello, or whose first frame is too large', async () => {
    const { connect } = await openGateway({ silence: 600 });
    expect((await (await connect('/v1/worker')).closed).reason).toMatch(/must begin with one "hello"/);
    const large = await (await openGateway()).connect('/v1/worker');
    large.socket.send(' '.repeat(1024 * 1024 + 1), { fin: false });
    expect((await large.closed).reason).toMatch(/^LIMIT_EXCEEDED: The first frame/);
  });

  it.each([
    ['junk', 'junk', /not valid JSON/],
    ['another version', { v: 2, frames: [] }, /"v" must be 1, the worker protocol/],
    ['no hello', { v: 1, messages: [{ type: 'draining' }] }, /must begin with one "hello"/],
    ['an empty frame', { v: 1, messages: [] }, /must begin with one "hello"/],
    ['two hellos', { v: 1, messages: [hello(), hello()] }, /must begin with one "hello"/],
    ['negative slots', { v: 1, messages: [hello({ slots: { workflows: -1, activities: 1 } })] }, /at least 0/],
    ['an unknown namespace', { v: 1, messages: [hello({ namespace: 'shop' })] }, /"shop" does not exist/],
  ])('refuses a worker that opens with %s', async (_name, frame, reason) => {
    const worker = await (await openGateway()).connect('/v1/worker');
    worker.socket.send(typeof frame === 'string' ? frame : JSON.stringify(frame));
    await worker.closed;
    expect(worker.messages()).toMatchObject([{ type: 'refused', problem: { message: expect.stringMatching(reason) } }]);
  });

  it('drops a worker that answers no ping, and keeps one that does', async () => {
    const { connect } = await openGateway({ silence: 600 });
    const alive = joinAsWorker(await connect('/v1/worker'));
    let pings = 0;
    alive.socket.on('ping', () => pings++);
    const silent = joinAsWorker(await connect('/v1/worker', { autoPong: false }), { id: 'w2' });
    expect((await silent.closed).code).toBe(1006);
    await expect.poll(() => pings).toBeGreaterThan(12);
    expect(alive.socket.readyState).toBe(alive.socket.OPEN);
  });

  it('keeps a worker whose frames wait for memory, and shows it that the node is alive', async () => {
    const { connect, runtime } = await openGateway({ silence: 600 });
    const worker = joinAsWorker(await connect('/v1/worker', { autoPong: false }));
    await worker.message(ofType('sync'));
    const full = new Hold(runtime.memory.changes);
    full.add(2 * full.account.most);
    worker.send({ type: 'draining' });
    const heard = { ping: 0, pong: 0 };
    for (const kind in heard) worker.socket.on(kind, () => heard[kind]++);
    await expect.poll(() => Math.min(heard.ping, heard.pong)).toBeGreaterThan(7);
    full.close();
    expect((await worker.closed).code).toBe(1006);
  });
});
