import { signal, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { Rig, range } from './rig.js';

const go = signal('go');
const waiter = workflow('waiter', async (ctx) => void (await ctx.receive(go)));

test('a workflow that its worker has forgotten is sent again before the rest of the queue', async () => {
  const rig = new Rig();
  const node = await rig.node();
  const tasks = [];
  const spy = (worker) =>
    node.runtime.acceptWorker({
      close: () => worker.close(),
      send(message) {
        if (message.type === 'workflowTask') tasks.push({ id: message.workflowId, whole: message.base === undefined });
        worker.send(message);
      },
    });
  await rig.worker({ workflows: [waiter], cacheSize: 0, maxConcurrentWorkflows: 1 }, spy);
  const handles = await Promise.all(range(5).map((index) => node.client.start(waiter, undefined, { id: `w${index}` })));
  await node.emptied();

  tasks.length = 0;
  await Promise.all(handles.map((handle) => handle.signal(go)));
  await Promise.all(handles.map((handle) => handle.result()));
  const missed = tasks.filter(({ whole }) => !whole);
  expect(missed).toHaveLength(5);
  expect(tasks).toEqual(missed.flatMap((miss) => [miss, { id: miss.id, whole: true }]));
});
