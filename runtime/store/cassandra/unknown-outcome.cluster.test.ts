import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { useKeyspace } from '../../../test/store/cassandra.js';
import { range, TestShard } from '../../../test/store/fixtures.js';
import { startProxy } from '../../../test/store/proxy.js';
import { LOG_CAPACITY, type Store } from '../store.js';

const keyspace = useKeyspace();
const MARKER = 'the ambiguous write';
let direct: Store;

beforeAll(async () => {
  direct = await keyspace.open();
});

/** Makes a call through a proxy, which cuts the link and holds the request back until `land` is called. */
async function interrupt(call, retryForMs = 100_000) {
  const proxy = await startProxy(keyspace.options.hosts[0]);
  const store = await keyspace.open({ hosts: [proxy.address], retryForMs });
  onTestFinished(() => store.close().then(proxy.close));
  const intercepted = proxy.intercept(MARKER);
  const outcome = call(store).catch((error) => error);
  const land = await intercepted;
  const settle = () => {
    proxy.mend();
    return outcome;
  };
  return { store, proxy, outcome, land, settle };
}

async function interruptCommit(retryForMs) {
  const shard = await TestShard.acquire(direct);
  const commit = (store) => store.commit(shard.id, shard.epoch, { seq: 1, body: MARKER });
  const bodies = async () => (await shard.acquire()).records.map(({ body }) => body);
  return { shard, bodies, ...(await interrupt(commit, retryForMs)) };
}

it('reports a commit whose answer was lost as made', async () => {
  const { land, settle, bodies } = await interruptCommit();
  await land();
  expect(await settle()).toBe(true);
  expect(await bodies()).toEqual([MARKER]);
});

it('resends a commit that was lost, and its late twin changes nothing', async () => {
  const { shard, store, land, settle, bodies } = await interruptCommit();
  expect(await settle()).toBe(true);
  expect(await store.commit(shard.id, shard.epoch, { seq: 2, body: 'next' })).toBe(true);
  await land();
  expect(await bodies()).toEqual([MARKER, 'next']);
});

it('reports a commit as made if it landed before a takeover', async () => {
  const { land, settle, bodies } = await interruptCommit();
  await land();
  expect(await bodies()).toEqual([MARKER]);
  expect(await settle()).toBe(true);
});

it("does not take a new owner's equal record for its own", async () => {
  const { shard, land, settle } = await interruptCommit();
  await shard.acquire();
  await shard.commit(MARKER);
  await land();
  expect(await settle()).toBe(false);
});

it('does not guess once the ring has overwritten the evidence', async () => {
  const { shard, land, settle } = await interruptCommit();
  await land();
  await shard.acquire();
  await shard.checkpoint();
  await shard.commit(...range(LOG_CAPACITY).map(String));
  expect((await settle()).message).toMatch(/no longer shows who wrote record 1/);
});

it('gives up in time, naming the host, and the next takeover fences the straggler', async () => {
  const { proxy, outcome, land, bodies } = await interruptCommit(300);
  expect((await outcome).message).toContain(`Cassandra at ${proxy.address} gave no definite answer within 300 ms`);
  expect(await bodies()).toEqual([]);
  await land();
  expect(await bodies()).toEqual([]);
});

it('stops resending when the store closes', async () => {
  const { store, outcome } = await interruptCommit();
  await store.close();
  expect((await outcome).message).toMatch(/is closed/);
});

it('ends up the owner when the answer to a takeover was lost', async () => {
  const { id } = await TestShard.acquire(direct);
  const { land, settle } = await interrupt((store) => store.acquire(id, MARKER));
  await land();
  expect(await direct.owns(id, (await settle()).epoch)).toBe(true);
});

it('applies a swap once, although it was undone before its answer was missed', async () => {
  const { land, settle } = await interrupt((store) => store.catalog.swap('kind', 'name', undefined, MARKER));
  await land();
  expect(await direct.catalog.swap('kind', 'name', MARKER, undefined)).toBe(true);
  expect(await settle()).toBe(true);
  expect(await direct.catalog.get('kind', 'name')).toBeUndefined();
});

it('writes no actor before its hints, and no checkpoint before its actors', async () => {
  const shard = await TestShard.acquire(direct);
  const key = shard.key();
  const hint = { at: 1, key: MARKER, runId: '' };
  const first = await interrupt(
    (store) => store.checkpoint(shard.draft({ wakeUps: [hint], actors: [{ key, body: '1' }] })),
    300,
  );
  expect(await first.outcome).toBeInstanceOf(Error);
  expect(await direct.readActor(key)).toBeUndefined();

  const second = await interrupt((store) => store.checkpoint(shard.draft({ actors: [{ key, body: MARKER }] })));
  expect((await shard.acquire()).checkpoint).toBeUndefined();
  expect(await second.settle()).toBeUndefined();
  expect([await direct.readActor(key), (await shard.acquire()).checkpoint]).toEqual([MARKER, '{}']);
});
