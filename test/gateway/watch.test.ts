import { describe, expect, it, onTestFinished } from 'vitest';
import { createApi } from '../../runtime/gateway/api.js';
import { activity, signal, Worker, workflow } from '../../sdk/index.js';
import { silentLogger } from '../../sdk/logger.js';
import { countWaits, openGateway, WORKFLOWS } from './harness.js';

const go = signal('go');
const double = activity('double', async (_ctx, value) => value * 2);
const laps = workflow('laps', async (ctx, lap) => {
  ctx.publish(await ctx.call(double, lap));
  if (lap === 1) await ctx.receive(go);
  return lap < 3 ? ctx.continueAsNew(lap + 1) : 'done';
});
const WATCH = `${WORKFLOWS}/a/watch`;

function addWorker({ gateway }) {
  const worker = new Worker({ url: gateway.url, workflows: [laps], activities: [double], logger: silentLogger });
  const running = worker.run({ shutdownSignals: [] });
  onTestFinished(() => Promise.all([worker.shutdown(), running]));
}

const eventsOf = (frames) => frames.filter(({ type }) => type === 'event').map(({ runId, event }) => [runId, event]);

/** Every event of a chain of runs, read from the history route. */
async function chainHistory(node, runId) {
  const { events } = (await node.get(`${WORKFLOWS}/a/history?runId=${runId}`)).body;
  const { nextRunId } = events.at(-1);
  return [...events.map((event) => [runId, event]), ...(nextRunId ? await chainHistory(node, nextRunId) : [])];
}

async function watchLaps() {
  const node = await openGateway();
  const { runId } = (await node.post(WORKFLOWS, { id: 'a', type: 'laps', input: 1 })).body;
  const watch = await node.connect(WATCH);
  const waitsFor = () => watch.frames.findLast(({ type }) => type === 'status')?.run.waiting[0]?.for;
  await expect.poll(waitsFor).toBe('worker');
  addWorker(node);
  await expect.poll(waitsFor).toBe('signal');
  await node.post(`${WORKFLOWS}/a/signals/go`);
  expect((await watch.closed).code).toBe(1000);
  return { node, runId, frames: watch.frames };
}

describe('watching a workflow', () => {
  it('gives a snapshot, every event once across continue-as-new, and an end', async () => {
    const { node, runId, frames } = await watchLaps();
    expect(frames[0]).toMatchObject({ type: 'snapshot', run: { runId, status: 'RUNNING' } });
    expect(eventsOf(frames)).toEqual(await chainHistory(node, runId));
    expect(new Set(eventsOf(frames).map(([run]) => run)).size).toBe(3);
    expect(frames).toContainEqual(
      expect.objectContaining({ type: 'status', run: expect.objectContaining({ state: 2 }) }),
    );
    expect(frames.filter(({ type }) => type === 'end')).toEqual([frames.at(-1)]);
    expect(frames.at(-1).run).toMatchObject({ status: 'COMPLETED', result: 'done' });
  });

  it("resumes from any frame's cursor with no gap and no repeat", async () => {
    const { node, frames } = await watchLaps();
    for (const [index, { cursor }] of frames.entries()) {
      const resumed = await node.connect(`${WATCH}?cursor=${encodeURIComponent(cursor)}`);
      await resumed.closed;
      expect(resumed.frames[0].type).not.toBe('snapshot');
      expect(eventsOf(resumed.frames)).toEqual(eventsOf(frames.slice(index + 1)));
      expect(resumed.frames.at(-1)).toEqual(frames.at(-1));
    }
  });

  it('pages through a long history, with no status ahead of its events', async () => {
    const api = createApi((await openGateway()).runtime);
    const target = { namespace: 'default', id: 'a' };
    await api.call('start', { ...target, type: 't' });
    for (let batch = 0; batch < 10; batch++) {
      await Promise.all(Array.from({ length: 500 }, () => api.call('signal', { ...target, name: 's' })));
    }
    await api.call('terminate', target);
    const seen = [];
    for await (const frame of api.stream('watchWorkflow', target)) seen.push(frame.event?.index ?? frame.type);
    expect(seen).toEqual(['snapshot', ...Array(5002).keys(), 'status', 'end']);
  });

  it.each([
    ['an unknown id', () => `${WORKFLOWS}/b/watch`, 'WORKFLOW_NOT_FOUND'],
    ['an unknown namespace', () => '/v1/namespaces/shop/workflows/a/watch', 'NAMESPACE_NOT_FOUND'],
    ['an unknown parameter', () => `${WATCH}?curser=1`, 'INVALID_REQUEST'],
    ['a cursor that is junk', () => `${WATCH}?cursor=junk`, 'INVALID_REQUEST'],
    ['a cursor into an unknown run', () => `${WATCH}?cursor=gone:1`, 'WORKFLOW_NOT_FOUND'],
    ['a cursor past the end', (runId) => `${WATCH}?cursor=${runId}:99`, 'INVALID_REQUEST'],
  ])('refuses %s in a frame', async (_name, path, code) => {
    const node = await openGateway();
    const watch = await node.connect(path((await node.post(WORKFLOWS, { id: 'a', type: 't' })).body.runId));
    expect(await watch.closed).toEqual({ code: 1008, reason: expect.stringContaining(code) });
    expect(watch.frames).toMatchObject([{ type: 'problem', problem: { code } }]);
  });

  it('stops reading when the watcher goes away', async () => {
    const node = await openGateway();
    const waits = countWaits(node.runtime);
    await node.post(WORKFLOWS, { id: 'a', type: 't' });
    const watch = await node.connect(WATCH);
    await expect.poll(() => [watch.frames.length, waits.open]).toEqual([3, 1]);
    watch.socket.terminate();
    await expect.poll(() => waits.open, { timeout: 10_000 }).toBe(0);
    expect(node.errors).toEqual([]);
  });

  it('cuts off a watcher that does not read, with the reason, and serves another meanwhile', async () => {
    const node = await openGateway({ silence: 16_000 });
    await node.post(WORKFLOWS, { id: 'a', type: 't' });
    for (let sent = 0; sent < 24; sent++) await node.post(`${WORKFLOWS}/a/signals/s`, { input: 'x'.repeat(2 ** 20) });
    await node.post(`${WORKFLOWS}/a/terminate`);
    const slow = await node.connect(WATCH);
    slow.socket.pause();
    const alive = setInterval(() => slow.socket.pong(), 100);
    onTestFinished(() => clearInterval(alive));
    const quick = await node.connect(WATCH);
    await quick.closed;
    expect(eventsOf(quick.frames)).toHaveLength(26);

    await expect.poll(() => node.warnings).toContain('cut off a slow watcher');
    slow.socket.resume();
    expect((await slow.closed).code).toBe(1013);
    expect(slow.frames.at(-1)).toMatchObject({ type: 'problem', problem: { code: 'OVERLOADED' } });
  });
});
