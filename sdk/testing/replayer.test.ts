import { beforeAll, expect, test } from 'vitest';
import { activity, aesGcmCodec, NonDeterminismError, silentLogger, workflow } from '../index.js';
import { replayHistories, replayHistory, TestEnvironment } from './index.js';

const codec = aesGcmCodec({ keys: { k: new Uint8Array(32) } });
const ship = activity('ship', () => 'shipped');
const order = workflow('order', (ctx) => ctx.sleep('1d').then(() => ctx.call(ship)));
const reordered = workflow('order', (ctx) => ctx.call(ship).then(() => ctx.sleep('1d')));
const saved = {};

beforeAll(async () => {
  const env = await TestEnvironment.create({ workflows: [order], activities: [ship], codec, logger: silentLogger });
  const handle = await env.client.start(order, undefined, { id: 'order-1' });
  await handle.result();
  Object.assign(saved, { events: await handle.history(), raw: await handle.history({ raw: true }) });
  await env.close();
});

test('matching code passes, in each form of a history', async () => {
  const { events } = saved;
  for (const history of [events, { events }, JSON.stringify(events), JSON.stringify({ events }), events.slice(0, 2)]) {
    await expect(replayHistory(history, { workflows: [order] })).resolves.toBeUndefined();
  }
});

test('changed code fails, unless it is behind a patch', async () => {
  await expect(replayHistory(saved.events, { workflows: [reordered] })).rejects.toThrow(NonDeterminismError);
  const patched = workflow('order', (ctx) => (ctx.patched('ship first') ? reordered : order).fn(ctx));
  await expect(replayHistory(saved.events, { workflows: [patched] })).resolves.toBeUndefined();
});

test('an encoded history needs its codec', async () => {
  await expect(replayHistory(saved.raw, { workflows: [order] })).rejects.toThrow(/codec/);
  await expect(replayHistory(saved.raw, { workflows: [order], codec })).resolves.toBeUndefined();
});

test('of many histories, each gets its own verdict', async () => {
  const { events } = saved;
  async function* histories() {
    yield* ['{', '7', [], events.toSpliced(1, 1), { events, next: 9 }];
    yield events.with(0, { ...events[0], workflowType: 'gone' });
    yield events;
  }
  const results = await replayHistories(histories(), { workflows: [order] });
  const reasons = ['not JSON', 'array of events', 'must begin with', 'lacks event 1', 'first page', 'workflow "gone"'];
  expect(results.slice(0, -1).map(({ error }) => error.message)).toEqual(
    reasons.map((text) => expect.stringContaining(text)),
  );
  expect(results.at(-1)).toEqual({ workflowId: 'order-1', runId: events[0].runId, workflowType: 'order' });
});
