import { afterAll, expect, it, onTestFinished } from 'vitest';
import { startBalancer } from './balancer.js';
import { range, TestCluster } from './harness.js';

const CALLERS_PER_NODE = 16;
const WORKFLOWS_PER_CALLER = 4;

const cluster = new TestCluster();
afterAll(() => cluster.drop());

it('a node without a worker gains one, and then a workflow costs at most three messages between nodes', async () => {
  const nodes = await Promise.all(range(2).map(() => cluster.startNode()));
  await cluster.balanced(...nodes);
  const targets = [nodes[0].url];
  const balancer = await startBalancer(targets);
  onTestFinished(() => balancer.close());
  await Promise.all(range(2).map(() => cluster.startWorker(balancer.url)));
  targets[0] = nodes[1].url;
  let workflows = 0;

  async function linkMessages() {
    const pages = await Promise.all(nodes.map(async ({ url }) => (await fetch(`${url}/metrics`)).text()));
    return pages.reduce((sum, page) => sum + Number(/^perdure_link_messages_total (\d+)/m.exec(page)[1]), 0);
  }

  async function messagesPerWorkflow() {
    const [messagesBefore, workflowsBefore] = [await linkMessages(), workflows];
    const callers = range(2 * CALLERS_PER_NODE).map(async (caller) => {
      for (const _ of range(WORKFLOWS_PER_CALLER)) {
        expect(await nodes[caller % 2].client.execute('addThrice', undefined, { id: `w${workflows++}` })).toBe(3);
      }
    });
    await Promise.all(callers);
    return ((await linkMessages()) - messagesBefore) / (workflows - workflowsBefore);
  }

  const costs = [await messagesPerWorkflow()];
  expect(costs[0]).toBeGreaterThan(3);
  // A loop, since `expect.poll` would try again after a call that failed.
  const deadline = Date.now() + 90_000;
  while (costs.at(-1) > 3 && Date.now() < deadline) costs.push(await messagesPerWorkflow());
  expect(await messagesPerWorkflow(), `after ${costs}`).toBeLessThanOrEqual(3);

  const executions = [...cluster.executions().values()];
  expect(executions.map(({ length }) => length)).toEqual(range(3 * workflows).map(() => 1));
});
