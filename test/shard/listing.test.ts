import { activity, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { Rig } from './rig.js';

test('a run that a reset began is listed once, and the events that it copied are no news', async () => {
  const rig = new Rig();
  const node = await rig.node();
  const step = activity('step', () => 1);
  const flow = workflow('flow', async (ctx) => {
    ctx.publish('first');
    ctx.publish('second');
    await ctx.call(step);
    await ctx.receive('finish');
  });
  await node.worker({ workflows: [flow], activities: [step] });
  const handle = await node.client.start(flow, undefined, { id: 'flow' });
  await expect.poll(async () => (await handle.history()).at(-1).type).toBe('activityCompleted');
  rig.skip(60_000);
  const address = { namespace: 'default', id: 'flow' };
  const { router } = node.runtime;
  const { runId } = await router.submit({ kind: 'reset', ...address, requestId: 'reset', event: 5 });
  await node.emptied();
  await node.client.handle('flow').signal('finish');
  await node.client.handle('flow').result();
  await node.emptied();

  const { entries } = await rig.store.readListing({ ...address, term: '', limit: 10, now: rig.clock.now() });
  expect(entries.map(({ body }) => JSON.parse(body).status)).toEqual(['COMPLETED', 'TERMINATED']);
  const feed = await router.read({ kind: 'feed', namespace: 'default', shard: 0, from: 0, wait: 0 });
  const news = feed.entries.filter(({ run }) => run.runId === runId);
  expect(news.map(({ run, state }) => [run.status, run.startedAt, state])).toEqual([
    ['RUNNING', entries[0].startedAt, 'second'],
    ['COMPLETED', entries[0].startedAt, undefined],
  ]);
});
