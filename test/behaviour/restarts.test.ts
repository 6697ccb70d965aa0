import { activity, Client, query, silentLogger, update, Worker, workflow } from 'perdure';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { actorKey } from '../../runtime/actors/actor-key.js';
import { createApi } from '../../runtime/gateway/api.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { openSqliteStore } from '../../runtime/store/sqlite/index.js';
import { useKeyspace } from '../store/cassandra.js';
import { useFolder } from '../store/folder.js';
import {
  echo,
  eventsOf,
  recorder,
  rejection,
  statusOf,
  untilBlocked,
  untilEvent,
  untilState,
  waiter,
} from './shorthand.js';

// The other suites mostly meet runs that are still in memory. Here each comes back from SQLite or Cassandra.

function useStore() {
  if (process.env.PERDURE_TEST_SUITE === 'cluster') return useKeyspace().open;
  const path = useFolder()();
  return () => openSqliteStore(path);
}

const openStore = useStore();
let tests = 0;
let namespace: string;
let runtime: Awaited<ReturnType<typeof openLocalRuntime>>;
let client: Client;
let worker: Worker | undefined;
let registered: object | undefined;

async function open() {
  runtime = await openLocalRuntime({ store: await openStore(), mode: 'sqlite', shardCount: 4 });
  client = new Client({ namespace }, createApi(runtime));
}

async function close() {
  await worker?.shutdown();
  await client.close();
  await runtime.close();
}

async function deploy(definitions) {
  registered = definitions;
  worker = new Worker({ namespace, logger: silentLogger, ...definitions }, runtime.acceptWorker);
  await Promise.race([worker.run({ shutdownSignals: [] }), worker.ready()]);
}

/** Replaces the runtime, the client and the worker, and gives a handle for the id `a`. */
async function restart(definitions = registered) {
  await close();
  await open();
  if (definitions) await deploy(definitions);
  return client.handle('a');
}

beforeEach(async () => {
  namespace = `test-${++tests}`;
  worker = registered = undefined;
  await open();
  await client.namespaces.create(namespace);
});

afterEach(close);

test('signals, updates and their request ids outlast a restart after every call', async () => {
  const [add, total] = [update('add'), query('total')];
  const tally = workflow('tally', async (ctx, sum: number) => {
    ctx.on(add, (amount) => (sum += amount));
    ctx.on(total, () => sum);
    return (await ctx.receive('end')) === 'roll' ? ctx.continueAsNew(sum) : [sum, await ctx.receive('note')];
  });
  await client.signalWithStart(tally, 0, 'note', 'early', { id: 'a' });
  await deploy({ workflows: [tally] });
  expect(await (await restart()).update(add, 5, { requestId: 'u' })).toBe(5);
  await (await restart()).signal('end', 'roll', { requestId: 's' });
  expect(await (await restart()).update(add, 2)).toBe(7);
  expect(await (await restart()).update(add, 5, { requestId: 'u' })).toBe(5);
  await (await restart()).signal('end', 'roll', { requestId: 's' });
  await (await restart()).signal('end');
  expect(await (await restart()).result()).toEqual([7, 'early']);
  expect(await (await restart()).query(total)).toBe(7);
  const { previousRunId, firstRunId } = await client.handle('a').describe();
  expect(previousRunId).toBe(firstRunId);
  expect(await client.handle('a', { runId: firstRunId }).query(total)).toBe(5);
});

test('a timer, a retry, a delay and a timeout that were set before it all happen', async () => {
  const flaky = activity('flaky', ({ info }) =>
    info.attempt === 1 ? Promise.reject(new Error('once')) : info.attempt,
  );
  const patient = workflow('patient', (ctx) =>
    Promise.all([ctx.sleep(500), ctx.call(flaky, undefined, { retry: { initialInterval: 500 } })]),
  );
  await deploy({ workflows: [patient, workflow('prompt', () => 'began')], activities: [flaky] });
  await client.start('prompt', undefined, { id: 'delayed', delay: 500 });
  await client.start(waiter, undefined, { id: 'limited', runTimeout: 500 });
  await untilEvent(await client.start(patient, undefined, { id: 'a' }), 'activityScheduled');
  expect(await (await restart()).result()).toEqual([undefined, 2]);
  expect(await client.handle('delayed').result()).toBe('began');
  expect((await rejection(client.handle('limited').result())).status).toBe('TIMED_OUT');
});

test('a pause, a child, a cancel and its compensations carry on', async () => {
  const { record, calls } = recorder();
  const saga = workflow('saga', async (ctx) => {
    const booking = await ctx.call(record, 'book');
    ctx.compensate(async () => {
      ctx.publish('undoing');
      await ctx.call(record, `un${booking} ${await ctx.receive('confirm')}`);
    });
    await ctx.start(waiter, undefined, { id: 'second' });
    ctx.publish(await ctx.child(waiter, undefined, { id: 'first' }));
    await ctx.sleep('1h');
  });
  await deploy({ workflows: [saga, waiter], activities: [record] });
  const started = await client.start(saga, undefined, { id: 'a' });
  await expect.poll(() => eventsOf(started, 'childStarted')).toHaveLength(2);
  await started.pause();
  const paused = await restart();
  await client.handle('first').signal('finish', 'child done');
  await untilEvent(paused, 'childCompleted');
  expect(await paused.describe()).toMatchObject({ paused: true, state: undefined });
  await (await restart()).resume();
  await untilState(await restart(), 'child done');
  await client.handle('a').cancel();
  await untilState(await restart(), 'undoing');
  await (await restart()).signal('confirm', 'now');
  expect((await rejection(client.handle('a').result())).status).toBe('CANCELED');
  await restart();
  await expect.poll(() => statusOf(client.handle('second'))).toBe('TERMINATED');
  expect(calls).toEqual(['book', 'unbook now']);
});

test('a blocked run goes on with the fix, and is then reset and watched from a cursor', async () => {
  const version = (finish) => ({
    workflows: [workflow('job', async (ctx) => finish(await ctx.call(echo, await ctx.receive('input'))))],
    activities: [echo],
  });
  await deploy(version((value) => value.missing()));
  const blocked = await client.signalWithStart('job', undefined, 'input', 'x', { id: 'a' });
  await untilBlocked(blocked);
  const { value: snapshot } = await blocked.watch().next();
  expect(await (await restart(version((value) => `${value} fixed`))).result()).toBe('x fixed');
  await (await restart(version((value) => `${value} again`))).reset();
  expect(await (await restart()).result()).toBe('x again');
  const first = client.handle('a', { runId: blocked.runId });
  const events = [];
  for await (const change of first.watch({ cursor: snapshot.cursor })) if (change.event) events.push(change.event);
  expect(events).toEqual(await first.history());
});

test('retention removes runs and histories from the store, though it ends after a restart', async () => {
  await client.namespaces.update(namespace, { retention: '1s' });
  const runs = [];
  for (const idConflict of ['fail', 'terminate'])
    runs.push(await client.start(waiter, 'private', { id: 'a', idConflict }));
  await restart();
  const key = actorKey('workflow', { namespace, id: 'a' });
  async function stored() {
    const { store } = runtime;
    const reads = runs.flatMap(({ runId }) => [store.readRun({ key, runId }), store.readHistory({ key, runId }, 0)]);
    return JSON.stringify(await Promise.all([store.readActor(key), ...reads]));
  }
  expect(await stored()).toContain('private');
  await client.handle('a').terminate();
  await restart();
  await expect.poll(stored).not.toMatch(/private|waiter/);
  await expect(client.handle('a').describe()).rejects.toMatchObject({ code: 'WORKFLOW_NOT_FOUND' });
});
