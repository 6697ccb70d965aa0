import { expect, onTestFinished, test } from 'vitest';
import { TestCluster } from './harness.js';

const MINUTE = 60_000;
const AHEAD = {
  NODE_OPTIONS: `--import ${new URL('../support/shifted-clock.mjs', import.meta.url)}`,
  CLOCK_SHIFT_MS: String(100 * MINUTE),
};

const warningsOf = async ({ client }) => (await client.health()).warnings.map(({ message }) => message);

test('a node whose clock is ahead is named, goes by the others, and begins nothing early', async () => {
  const cluster = new TestCluster(2);
  onTestFinished(() => cluster.drop());
  const right = await cluster.startNode();
  const ids = cluster.idsOnEveryShard('later');
  for (const id of ids) await right.client.start('collect', 1, { id, delay: '30m' });

  const ahead = await cluster.startNode(AHEAD);
  expect(await warningsOf(ahead)).toContainEqual(expect.stringContaining('The clock of this node is 100 min ahead'));
  expect(await (await fetch(`${ahead.url}/metrics`)).text()).toMatch(/^perdure_clock_skew_seconds (599\d|600\d)/m);
  const { node } = await ahead.client.health();
  await expect.poll(() => warningsOf(right)).toContainEqual(expect.stringContaining(`node ${node} is 100 min ahead`));

  // Now only Cassandra's clock contradicts it.
  await right.stop();
  await cluster.balanced(ahead);
  await cluster.startWorker(ahead.url);
  for (const id of cluster.idsOnEveryShard('soon')) {
    const handle = await ahead.client.start('collect', 1, { id, delay: 100 });
    await handle.signal('note', 'only');
    await handle.result();
    expect(Math.abs((await handle.history())[0].at - Date.now())).toBeLessThan(10 * MINUTE);
  }
  for (const id of ids) {
    const { waiting } = await ahead.client.handle(id).describe();
    expect(waiting).toMatchObject([{ for: 'start' }]);
  }
});
