import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { TestCluster } from '../cluster/harness.js';
import { startPerdure } from '../support/processes.js';
import { Application } from './application.js';
import { installRelease } from './install.js';
import { expectedLedger, expectedResult, Load } from './load.js';

const release = await installRelease();

const startEmbedded = ({ folder }: Application, command?: string) =>
  startPerdure(['serve', '--port', '0', '--data', join(folder, 'data')], { command });

/** Each gives a function that starts a node on the same data, with the checkout's command or another. */
const STORES = {
  SQLite: (application: Application) => (command?: string) => startEmbedded(application, command),
  'Cassandra and Kafka': () => {
    const cluster = new TestCluster(4);
    onTestFinished(() => cluster.drop());
    return (command?: string) => cluster.startNode({}, command);
  },
};

describe('what the release left when it was killed under load', () => {
  it.each(Object.keys(STORES))('opens whole on %s', async (store) => {
    const application = new Application(release);
    const startNode = STORES[store](application);
    const old = await startNode(release.command);
    const nodeUrls = [old.url];
    const oldClient = await application.connect(await application.balancer(nodeUrls));
    const load = new Load([oldClient]);
    await load.progress();
    // These are surely open at the kill, since no worker serves their task queue yet.
    const [waiting, signalled] = await Promise.all(
      ['waiting', 'signalled'].map((id) => oldClient.start('order', undefined, { id, taskQueue: 'later' })),
    );
    await signalled.signal('amount', 10);
    await old.stop('SIGKILL');
    // Otherwise the client would send its unanswered calls again, and could hide a loss.
    await Promise.all([oldClient.close(), load.stop()]);

    const node = await startNode();
    nodeUrls[0] = node.url;
    const client = await application.connect(node.url, 'later');
    const started = load.orders.filter(({ reached }) => reached !== 'nothing');
    for (const { id, amount, reached } of started) {
      // A signal that was not acknowledged may have arrived all the same, and ended the run.
      if (reached === 'start') await client.handle(id).signal('amount', amount).catch(ignoreClosed);
    }
    await client.handle(waiting.id).signal('amount', 20);
    const resultsOf = (runs) => Promise.all(runs.map(({ id }) => client.handle(id).result()));
    expect(await resultsOf(started)).toEqual(started.map(expectedResult));
    expect(await resultsOf([signalled, waiting])).toEqual([13, 23]);
  });
});

function ignoreClosed(error): void {
  if (error.code !== 'WORKFLOW_CLOSED') throw error;
}

it("today's worker and client work with a node of the release", async () => {
  const application = new Application();
  const node = await startEmbedded(application, release.command);
  const client = await application.connect(node.url);
  const load = new Load([client]);
  await load.progress();
  await load.stop();
  expect(load.failures).toEqual([]);
  expect(load.orders.map(({ result }) => result)).toEqual(load.orders.map(expectedResult));
  expect(application.ledger()).toEqual(expectedLedger(load.orders));
  expect(await client.execute('part', 1)).toBe(2);
  expect(await client.health()).not.toHaveProperty('featureLevel');
});
