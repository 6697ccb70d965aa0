import { expect, test } from 'vitest';
import { gate, untilAborted } from '../../test/support/activities.js';
import { activityTask, FENCE, scriptedWorker, workflowTask } from '../../test/support/scripted-runtime.js';
import { activity, workflow } from '../index.js';

const flow = workflow('flow', () => 'done');
const ids = (messages) => messages.map(({ taskId }) => taskId);

async function start(fn, options) {
  const rig = scriptedWorker({ workflows: [flow], activities: [activity('work', fn)], ...options });
  await Promise.race([rig.worker.run({ shutdownSignals: [] }), rig.worker.ready()]);
  return rig;
}

test('a result is reported and repeated at each sync of its shard, until it is acknowledged', async () => {
  const { send, of, heard } = await start((_ctx, input) => input ?? new Promise(() => {}));
  send({ type: 'sync', ...FENCE, shard: 1 }, activityTask('elsewhere', { shard: 1, input: 1 }));
  send(activityTask('finished', { input: 2 }), activityTask('running'));
  await expect.poll(() => of('activityResult')).toHaveLength(2);

  heard.length = 0;
  send({ type: 'sync', ...FENCE, epoch: 3 });
  await expect.poll(() => heard).toHaveLength(2);
  expect(ids(heard[0].tasks)).toEqual(['finished', 'running']);
  expect(heard).toMatchObject([
    { type: 'report', epoch: 3 },
    { taskId: 'finished', outcome: 'completed', result: 2 },
  ]);

  heard.length = 0;
  send({ type: 'ack', shard: 0, taskId: 'finished' }, { type: 'sync', ...FENCE, epoch: 4 });
  await expect.poll(() => heard).toMatchObject([{ type: 'report', tasks: [{ taskId: 'running' }] }]);
});

test('a reconnect keeps the id, and repeats the last heartbeat', async () => {
  const { send, of, drop } = await start((ctx) => new Promise(() => ctx.heartbeat('halfway')));
  send(activityTask('a'));
  await expect.poll(() => of('heartbeat')).toHaveLength(1);
  drop();
  await expect.poll(() => of('heartbeat')).toMatchObject([{ details: 'halfway' }, { details: 'halfway' }]);
  expect(of('hello')[1]).toEqual(of('hello')[0]);
});

test('tasks and syncs of an older fence are turned down', async () => {
  const { send, of } = await start(() => 'ran');
  send({ type: 'sync', ...FENCE, epoch: 1, round: 9 }, activityTask('old epoch', { epoch: 1, round: 9 }));
  send(workflowTask('old round', { round: 1 }), activityTask('never synced', { shard: 5 }), activityTask('current'));
  await expect.poll(() => ids(of('activityResult'))).toEqual(['current']);
  expect(ids(of('declined'))).toEqual(['old epoch', 'old round', 'never synced']);
  expect(of('report')).toHaveLength(1);
});

test('what it has no slot or code for is declined, and a repeated task runs once', async () => {
  let calls = 0;
  const options = { maxConcurrentActivities: 1, maxConcurrentWorkflows: 1 };
  const { send, of } = await start(() => new Promise(() => calls++), options);
  send(activityTask('unknown', { name: 'other' }), activityTask('uncached', { local: true }));
  send(activityTask('a1'), activityTask('a1'), activityTask('a2'), workflowTask('w1'), workflowTask('w2'));
  await expect.poll(() => of('workflowAnswer')).toMatchObject([{ taskId: 'w1', conclusion: { result: 'done' } }]);
  expect(ids(of('declined'))).toEqual(['unknown', 'uncached', 'a2', 'w2']);
  expect(calls).toBe(1);
});

test('an input that does not fit is declined, in words that a node of the first release knows', async () => {
  const { send, of } = await start(() => new Promise(() => {}), { memoryLimit: 500_000 });
  const input = 'x'.repeat(60_000);
  send(activityTask('a', { input }), activityTask('b', { input }), activityTask('small'));
  await expect.poll(() => of('declined')).toStrictEqual([{ type: 'declined', shard: 0, taskId: 'b', workflowId: 'w' }]);
});

test('a task that was aborted while it waited behind a blocking one never runs', async () => {
  const inputs = [];
  const block = (_ctx, input) => {
    inputs.push(input);
    send({ type: 'abort', shard: 0, taskId: 'b', reason: 'timedOut' });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
  };
  const { send, of } = await start(block);
  send(activityTask('a', { input: 'a' }), activityTask('b', { input: 'b' }));
  await expect.poll(() => of('activityResult')).toMatchObject([{ outcome: 'completed' }, { outcome: 'failed' }]);
  expect(inputs).toEqual(['a']);
});

test('a task of another run is not mistaken for one with the same id', async () => {
  const { send, of } = await start(() => new Promise(() => {}));
  send(activityTask('a'), activityTask('a', { secret: 'of another run' }));
  await expect.poll(() => ids(of('declined'))).toEqual(['a']);
});

test('an attempt times out by itself when the runtime says nothing, and what it then returns is no result', async () => {
  const { send, of } = await start(async (ctx) => (await untilAborted(ctx.signal)).kind);
  send(activityTask('a', { timeout: 1 }));
  await expect
    .poll(() => of('activityResult'))
    .toMatchObject([{ outcome: 'failed', failure: { message: 'The attempt timed out.' } }]);
});

test('a signal that is first read after the abort is aborted too', async () => {
  const mayLook = gate();
  const { send, of } = await start((ctx) => mayLook.passed.then(() => ctx.signal.reason.kind));
  send(activityTask('a'), { type: 'abort', shard: 0, taskId: 'a', reason: 'canceled' }, workflowTask('after'));
  await expect.poll(() => of('workflowAnswer')).toHaveLength(1);
  mayLook.open();
  await expect.poll(() => of('activityResult')).toMatchObject([{ result: 'canceled' }]);
});

test('a draining worker declines tasks, says so again after a reconnect, and leaves after the last ack', async () => {
  const { worker, send, of, drop, heard } = await start(() => 'ran', { shutdownGrace: '1m' });
  send(activityTask('before'));
  await expect.poll(() => of('activityResult')).toHaveLength(1);
  const stopped = worker.shutdown();
  send(activityTask('a'), workflowTask('w'));
  await expect.poll(() => ids(of('declined'))).toEqual(['a', 'w']);
  drop();
  await expect.poll(() => of('activityResult')).toHaveLength(2);
  expect([worker.state, of('draining').length]).toEqual(['draining', 2]);
  send({ type: 'ack', shard: 0, taskId: 'before' });
  await stopped;
  expect(heard.at(-1)).toEqual({ type: 'goodbye' });
});

test('goodbye names the attempts that were begun and not acknowledged', async () => {
  const { worker, send, of } = await start((ctx) => new Promise(() => ctx.heartbeat(1)), { shutdownGrace: 1 });
  send(activityTask('endless'));
  await expect.poll(() => of('heartbeat')).toHaveLength(1);
  await worker.shutdown();
  expect(of('goodbye')).toEqual([{ type: 'goodbye', unfinished: [{ shard: 0, taskId: 'endless' }] }]);
});

test('a codec that fails is retried, but a result that is too large for it is not', async () => {
  const codec = {
    name: 'moody',
    encode(bytes) {
      if (Buffer.from(bytes).toString() === '"unlucky"') throw new Error('the key service is down');
      return { data: bytes };
    },
    decode: ({ data }) => data,
  };
  const { send, of } = await start((_ctx, length) => (length ? 'x'.repeat(length) : 'unlucky'), { codec });
  send(activityTask('codec'));
  await expect.poll(() => of('activityResult')).toHaveLength(1);
  send(activityTask('large', { input: 3 * 1024 * 1024 }));
  await expect.poll(() => of('activityResult')).toHaveLength(2);
  expect(of('activityResult').map(({ failure }) => [failure.code, failure.nonRetryable])).toEqual([
    ['INVALID_PAYLOAD', undefined],
    ['INVALID_PAYLOAD', true],
  ]);
});
