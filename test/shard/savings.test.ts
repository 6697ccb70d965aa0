import { randomUUID } from 'node:crypto';
import { activity, workflow } from 'perdure';
import { describe, expect, test } from 'vitest';
import { LOG_CAPACITY } from '../../runtime/store/store.js';
import { timeOrderedId } from '../../sdk/protocol/time-ordered-id.js';
import { deferred, never, Rig, range } from './rig.js';

const idle = workflow('idle', (ctx) => ctx.sleep('1d'));

describe('a workflow that is busy at a checkpoint', () => {
  /** Gives a node whose first checkpoint is done, with a workflow `busy` that waits for its activity. */
  async function withBusyWorkflow(rig) {
    const node = await rig.node();
    const [started, finish] = [deferred(), deferred()];
    const slow = activity('slow', () => {
      started.resolve();
      return finish.promise;
    });
    const busy = workflow('busy', (ctx) => ctx.call(slow, undefined, { retry: { initialInterval: 1 } }));
    const definitions = { workflows: [busy], activities: [slow] };
    await node.client.start(idle, undefined, { id: 'earlier' });
    await node.emptied();

    const written = [];
    node.replace.checkpoint = async (real, checkpoint) => {
      await real(checkpoint);
      written.push(checkpoint.actors.map(({ key }) => key));
    };
    await node.worker({ ...definitions, maxConcurrentActivities: 1 });
    await node.client.start(busy, undefined, { id: 'busy' });
    await started.promise;
    const checkpoint = async () => {
      const { length } = written;
      rig.skip(1000);
      await expect.poll(() => written.length).toBeGreaterThan(length);
    };
    return { node, definitions, finish, written, checkpoint };
  }

  test('is written once if it ends before the next', async () => {
    const { node, finish, written, checkpoint } = await withBusyWorkflow(new Rig());
    await checkpoint();
    finish.resolve('done');
    await node.client.handle('busy').result();
    await node.emptied();
    expect(written.flat()).toEqual(['w/default/busy']);
  });

  test('is written by the next if it stays busy, so that the log does not grow', async () => {
    const { written, checkpoint } = await withBusyWorkflow(new Rig());
    await checkpoint();
    await checkpoint();
    expect(written.slice(0, 2)).toEqual([[], ['w/default/busy']]);
  });

  test('is recovered from the log, and listed once', async () => {
    const rig = new Rig();
    const { node, definitions, finish, checkpoint } = await withBusyWorkflow(rig);
    await checkpoint();
    node.crash();

    const next = await rig.node();
    await next.worker(definitions);
    finish.resolve('done');
    const statusLater = async () => {
      rig.skip(1000);
      return (await next.client.handle('busy').describe()).status;
    };
    await expect.poll(statusLater).toBe('COMPLETED');
    await next.emptied();
    const history = await next.client.handle('busy').history();
    expect(history.map(({ index }) => index)).toEqual(range(4));
    const { entries } = await next.runtime.host.get(0).read({ kind: 'feed', namespace: 'default', from: 0, wait: 0 });
    const runs = entries.map(({ run }) => run).filter(({ id }) => id === 'busy');
    // The attempt that the crash cut short lists it as failing. A slow worker may then have it listed as healthy again.
    expect(runs.findIndex(({ status, failing }) => failing || status !== 'RUNNING')).toBe(1);
  });

  /** Adds a workflow `queued`, whose activity waits for the worker's only slot. */
  async function withQueuedWorkflow(rig) {
    const setUp = await withBusyWorkflow(rig);
    const { node, definitions } = setUp;
    await node.client.start(definitions.workflows[0], undefined, { id: 'queued' });
    await expect
      .poll(() =>
        node.runtime.host
          .get(0)
          .stats()
          .backlog.map(({ type }) => type),
      )
      .toContain('slow');
    return setUp;
  }

  test('is written once if it only waits for a slot on a worker', async () => {
    const { node, finish, written, checkpoint } = await withQueuedWorkflow(new Rig());
    await checkpoint();
    finish.resolve('done');
    await node.client.handle('queued').result();
    await node.emptied();
    expect(written.flat().sort()).toEqual(['w/default/busy', 'w/default/queued']);
  });

  test.each([1, 2])('gets its slot from the next owner, after %i checkpoints without one', async (checkpoints) => {
    const rig = new Rig();
    const { node, definitions, finish, checkpoint } = await withQueuedWorkflow(rig);
    for (const _ of range(checkpoints)) await checkpoint();
    node.crash();

    const next = await rig.node();
    await next.worker(definitions);
    finish.resolve('done');
    expect(await next.client.handle('queued').result()).toBe('done');
  });

  test('leaves room for the next checkpoint, though the log fills while it is written', async () => {
    const rig = new Rig();
    const { node } = await withBusyWorkflow(rig);
    const [began, mayEnd] = [deferred(), deferred()];
    node.replace.checkpoint = async (real, checkpoint) => {
      began.resolve();
      await mayEnd.promise;
      return real(checkpoint);
    };
    rig.skip(1000);
    await began.promise;
    const signals = (async () => {
      for (const _ of range(LOG_CAPACITY + 10)) await node.client.handle('earlier').signal('nudge');
    })();
    await expect.poll(() => node.calls.commit).toBeGreaterThanOrEqual(LOG_CAPACITY - 1);
    mayEnd.resolve();
    await signals;
    expect(node.errors).toEqual([]);
  });
});

describe('a time-ordered id', () => {
  const [older, stored, newer] = [1, 2, 3].map((time) => timeOrderedId(randomUUID(), time));
  const startAgain = (node, id) => node.client.start(idle, undefined, { id, idConflict: 'fail' });

  test('is read from the store only if it is no later than a stored one, also by the next owner', async () => {
    const rig = new Rig();
    const first = await rig.node();
    await first.client.start(idle, undefined, { id: stored });
    await first.emptied();
    expect(first.calls.readActor).toBeUndefined();
    await expect(startAgain(first, stored)).rejects.toThrow(/already/);
    first.crash();

    const next = await rig.node();
    await expect(startAgain(next, stored)).rejects.toThrow(/already/);
    const reads = next.calls.readActor;
    await next.client.start(idle, undefined, { id: newer });
    expect(next.calls.readActor).toBe(reads);
    await next.client.start(idle, undefined, { id: older });
    expect(next.calls.readActor).toBe(reads + 1);
  });

  test('is found if only the log has it', async () => {
    const rig = new Rig();
    const first = await rig.node();
    first.replace.checkpoint = never;
    await first.client.start(idle, undefined, { id: stored });
    first.crash();

    const next = await rig.node();
    await next.emptied();
    await expect(startAgain(next, stored)).rejects.toThrow(/already/);
  });
});
