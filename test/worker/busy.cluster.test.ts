import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, it, onTestFinished } from 'vitest';
import { startBalancer } from '../cluster/balancer.js';
import { range, TestCluster } from '../cluster/harness.js';
import { temporaryFolder } from '../gateway/harness.js';
import { startPerdure } from '../support/processes.js';

const MODULE = fileURLToPath(new URL('blocking.ts', import.meta.url));
/** Twice the time that a worker without a socket has to come back. */
const AWAY_MS = 10_000;

const cluster = new TestCluster(4);
afterAll(() => cluster.drop());

it('a blocked worker keeps its attempt when its reports reach another node, and when its own node dies', async () => {
  const [first, second] = await Promise.all(range(2).map(() => cluster.startNode()));
  await cluster.balanced(first, second);
  const targets = [first.url];
  const balancer = await startBalancer(targets);
  onTestFinished(() => balancer.close());
  await startPerdure(['worker', MODULE, '--url', balancer.url]);
  targets[0] = second.url;

  const file = join(temporaryFolder(), 'go');
  const [shard] = (await first.client.health()).ownedShards;
  const id = cluster.idsOnEveryShard('blocking')[shard];
  const handle = await second.client.start('blocking', { file, heartbeatTimeout: '30s' }, { id });
  await expect.poll(async () => (await fetch(`${first.url}/metrics`)).text()).toMatch(/^perdure_busy_workers 1/m);

  await first.stop('SIGKILL');
  await cluster.balanced(second);
  await expect(second.client.execute('blocking', { file }, { runTimeout: AWAY_MS })).rejects.toThrow(/runTimeout/);
  writeFileSync(file, '');
  expect(await handle.result()).toBe(1);
});
