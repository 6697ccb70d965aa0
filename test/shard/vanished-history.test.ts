import { signal, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { deferred, never, Rig } from './rig.js';

const RETENTION = 30 * 86_400_000;
const address = { namespace: 'default', id: 'old' };

const ASKS = {
  read: (router) => router.read({ kind: 'history', ...address }),
  reset: (router) => router.submit({ kind: 'reset', ...address, requestId: 'reset' }),
};

/** A node whose only run has closed and left memory. */
async function nodeWithClosedRun() {
  const rig = new Rig();
  const node = await rig.node();
  const handle = await node.client.start('flow', undefined, { id: address.id });
  await handle.terminate();
  await node.emptied();
  return { rig, node, run: { key: 'w/default/old', runId: handle.runId } };
}

const codeOf = (answer) => answer.catch(({ problem }) => problem.code);

test.each(Object.keys(ASKS))('a %s whose run expires while it reads finds no workflow, and no damage', async (ask) => {
  const { rig, node, run } = await nodeWithClosedRun();
  const [reading, deleted] = [deferred(), deferred()];
  node.replace.readHistory = (read, ...args) => {
    reading.resolve();
    return deleted.promise.then(() => read(...args));
  };
  const code = codeOf(ASKS[ask](node.runtime.router));
  await reading.promise;
  rig.skip(RETENTION);
  const chunksAfterASecond = () => {
    rig.skip(1000);
    return rig.store.readHistory(run, 0);
  };
  await expect.poll(chunksAfterASecond).toEqual([]);
  deleted.resolve();
  expect([await code, node.errors]).toEqual(['WORKFLOW_NOT_FOUND', []]);
});

test.each(Object.keys(ASKS))('a deposed owner tells no %s of the history that it misses', async (ask) => {
  const { rig, node } = await nodeWithClosedRun();
  node.replace.readHistory = async () => [];
  // A real check takes longer than the read, and the node must not take the shard back meanwhile.
  node.replace.owns = (owns, ...args) => new Promise(setImmediate).then(() => owns(...args));
  node.replace.acquire = () => Promise.reject(new Error('not assigned'));
  await rig.store.acquire(0, 'successor');
  expect(await codeOf(ASKS[ask](node.runtime.router))).toBe('UNAVAILABLE');
  expect(node.errors.filter(({ message }) => message === 'could not read a run')).toEqual([]);
});

test.each(['history', 'follow', 'describe', 'query', 'reset'])(
  'a %s of an earlier run that retention has half deleted finds no workflow, and no damage',
  async (kind) => {
    const { rig, node, run } = await nodeWithClosedRun();
    await node.worker({ workflows: [workflow('flow', (ctx) => ctx.receive(signal('never')))] });
    await node.client.start('flow', undefined, { id: address.id });
    await node.emptied();
    const deleting = deferred();
    node.replace.checkpoint = (write, checkpoint) => {
      if (checkpoint.expiredRuns.length === 0) return write(checkpoint);
      node.replace.readHistory = async () => [];
      deleting.resolve();
      return never();
    };
    rig.skip(RETENTION);
    await deleting.promise;

    const { router } = node.runtime;
    const ask = { kind, ...address, runId: run.runId, from: 0, wait: 0, name: 'any', requestId: 'late' };
    const code = await codeOf(kind === 'reset' ? router.submit(ask) : router.read(ask));
    expect([code, node.errors]).toEqual(['WORKFLOW_NOT_FOUND', []]);
  },
);

test.each(['at once', 'after a checkpoint'])(
  'a start that is repeated after its run has expired keeps its history: %s',
  async (when) => {
    const rig = new Rig();
    const node = await rig.node();
    const start = () => node.api.call('start', { ...address, type: 'flow', requestId: 'same' });
    const first = await start();
    await node.client.handle(address.id).terminate();
    await node.emptied();
    const expired = deferred();
    node.replace.commit = (commit, shard, epoch, record) => {
      if (record.body.includes('"expired"')) expired.resolve();
      return commit(shard, epoch, record);
    };
    rig.skip(RETENTION);
    await expired.promise;
    if (when === 'after a checkpoint') await node.emptied();
    const second = await start();
    await node.emptied();

    const { events } = await ASKS.read(node.runtime.router);
    expect(events).toMatchObject([{ type: 'workflowStarted', runId: second.runId }]);
    expect(second.runId).toBe(first.runId);
  },
);

test('a history that stays missing is reported as damage', async () => {
  const { node } = await nodeWithClosedRun();
  node.replace.readHistory = async () => [];
  expect(await codeOf(ASKS.read(node.runtime.router))).toBe('STATE_UNREADABLE');
  expect(await codeOf(ASKS.reset(node.runtime.router))).toBe('STATE_UNREADABLE');
  expect(node.errors).toMatchObject([{ message: 'could not read a run' }]);
});
