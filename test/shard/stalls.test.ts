import { workflow } from 'perdure';
import { expect, test } from 'vitest';
import { LOG_CAPACITY } from '../../runtime/store/store.js';
import { never, Rig, range } from './rig.js';

const target = (id) => ({ namespace: 'default', id });

test('a blocked run whose query waits during a crash still reaches the fixed worker', async () => {
  const rig = new Rig();
  const first = await rig.node();
  const buggy = await first.worker({ workflows: [workflow('job', async () => undefined.field)] });
  const handle = await first.client.start('job', undefined, { id: 'a' });
  await expect.poll(async () => (await handle.describe()).blocked).toBeDefined();
  await buggy.shutdown();
  first.api.call('query', { ...target('a'), name: 'any' }).catch(() => {});
  await expect.poll(() => first.runtime.host.stats()[0].backlog[0].kind).toBe('workflow');
  rig.skip(1000);
  await expect.poll(() => first.calls.checkpoint > 0 && first.runtime.host.isIdle()).toBe(true);
  first.crash();

  const second = await rig.node();
  await second.emptied();
  expect(second.runtime.host.stats()[0].backlog).toContainEqual(expect.objectContaining({ kind: 'blocked' }));
  await second.worker({ workflows: [workflow('job', async () => 'fixed')] });
  expect(await second.client.handle('a').result()).toBe('fixed');
});

test('a shard whose takeover fails at its checkpoint is not kept, and is taken again', async () => {
  const rig = new Rig();
  const node = await rig.node();
  const { host } = node.runtime;
  node.replace.checkpoint = never;
  await node.client.start('job', undefined, { id: 'a' });
  for (const _ of range(LOG_CAPACITY - 1)) await node.client.handle('a').signal('go');
  void host.release(0);
  // The next owner of a full log checkpoints at once.
  node.replace.checkpoint = async () => {
    node.replace.checkpoint = undefined;
    throw new Error('disk full');
  };
  await expect(host.acquire(0)).rejects.toThrow('disk full');
  expect(host.owned()).toEqual([]);

  await expect.poll(() => node.api.call('describe', target('a'))).toMatchObject({ historyLength: LOG_CAPACITY });
});
