import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { useKeyspace } from '../../../../test/store/cassandra.js';
import { range, TestShard } from '../../../../test/store/fixtures.js';
import { startProxyRing } from '../../../../test/store/proxy-ring.js';
import { systemClock } from '../../../common/clock.js';
import { SILENT_LOG } from '../../../common/logging.js';
import { ServerHealth } from '../../../common/server-health.js';
import { Warnings } from '../../../common/warnings.js';

const keyspace = useKeyspace();
beforeAll(async () => void (await keyspace.open()));

async function openOnRing() {
  const { nodes, close } = await startProxyRing(keyspace);
  const resends = [];
  const log = { ...SILENT_LOG, debug: ({ reason }) => resends.push(reason) };
  const warnings = new Warnings(systemClock, log);
  const store = await keyspace.open({ hosts: [nodes[0].address], log, health: new ServerHealth(warnings) });
  onTestFinished(() => store.close().then(close));
  const write = (name) =>
    Promise.all(range(30).map((index) => store.nodeLogs.writePart(`${name}-${index}`, 0, Buffer.from(name))));
  const countAt = ({ requests }, name) => requests.filter((request) => request.includes(`${name}-`)).length;
  return { nodes, store, resends, write, countAt, warned: () => warnings.list().map(({ message }) => message) };
}

it.each([
  ['is frozen', (node) => node.freeze(), /no answer for \d+ s$/],
  ['has lost its peers', (node) => node.cutOff(keyspace.options.keyspace), /has not reached a quorum/],
])(
  'when one of three hosts %s, requests go to the others, and it is named until it is back',
  async (_, harm, reason) => {
    const { nodes, store, resends, write, countAt, warned } = await openOnRing();
    // The driver's control connection is to this one. No statement has been prepared yet.
    const [victim] = nodes;
    const shards = await Promise.all(range(6).map(() => TestShard.acquire(store)));
    harm(victim);
    await Promise.all([write('first'), ...shards.map((shard) => shard.commit('once'))]);
    expect(resends.filter((resend) => /timeout/.test(resend))).toEqual([]);

    await expect.poll(warned).toEqual([expect.stringContaining(`Cassandra node ${victim.address} is silent`)]);
    expect(warned()[0]).toMatch(reason);
    await write('avoided');
    expect(countAt(victim, 'avoided')).toBe(0);

    victim.mend();
    await expect.poll(() => write('again').then(() => countAt(victim, 'again'))).toBeGreaterThan(0);
    await expect.poll(warned).toEqual([]);
    for (const shard of shards) expect((await shard.acquire()).records).toEqual([{ seq: 1, body: 'once' }]);
  },
);

it('sends nothing twice while all hosts are slow', async () => {
  const { nodes, resends, write, countAt } = await openOnRing();
  await write('prepared');
  for (const node of nodes) node.delayMs = 2000;
  await write('slow');
  expect([resends, nodes.reduce((sum, node) => sum + countAt(node, 'slow'), 0)]).toEqual([[], 30]);
});

it('goes on after a silence of all hosts, and leaves no connection behind', async () => {
  const { nodes, store, resends, write, warned } = await openOnRing();
  await write('prepared');
  const before = nodes.flatMap(({ clients }) => [...clients]);
  for (const node of nodes) node.freeze();
  const written = write('waited');
  await expect.poll(() => warned().length).toBe(3);
  await expect.poll(() => resends.length > 0 && before.every(({ destroyed }) => destroyed)).toBe(true);
  for (const node of nodes) node.mend();
  await written;
  await expect.poll(warned).toEqual([]);
  await store.close();
  await expect.poll(() => nodes.map(({ clients }) => clients.size)).toEqual([0, 0, 0]);
});
