import { signal, workflow } from 'perdure';
import { expect, onTestFinished, test, vi } from 'vitest';
import { workflowActor } from '../../runtime/actors/workflow/index.js';
import { FormatError } from '../../runtime/store/format-error.js';
import { never, Rig, range } from './rig.js';

const go = signal('go');
const waiter = workflow('waiter', (ctx) => ctx.receive(go).then(() => 'done'));
const parent = workflow('parent', (ctx) => ctx.child(waiter, undefined, { id: 'kid' }));
const target = (id) => ({ namespace: 'default', id });

/** Makes the runtime's own step throw on these commands. */
function breakStep(...kinds) {
  const { step } = workflowActor;
  const spy = vi.spyOn(workflowActor, 'step').mockImplementation((turn, input) => {
    if (kinds.includes(input.command?.kind)) throw new Error('a bug');
    step(turn, input);
  });
  onTestFinished(() => spy.mockRestore());
  return spy;
}

const setAside = (node, id) => expect(node.client.handle(id).pause()).rejects.toThrow(/set aside.*a bug/);

test('a workflow whose step threw still learns that its child ended', async () => {
  const rig = new Rig();
  const first = await rig.node();
  await first.worker({ workflows: [parent, waiter] });
  await first.client.start(parent, undefined, { id: 'a' });
  await expect.poll(() => first.client.handle('kid').describe()).toMatchObject({ status: 'RUNNING' });
  const broken = breakStep('pause');
  await setAside(first, 'a');
  await first.client.handle('kid').signal(go);
  await first.client.handle('kid').result();
  await expect.poll(() => first.runtime.host.isIdle()).toBe(true);
  first.crash();
  broken.mockRestore();

  const second = await rig.node();
  await second.worker({ workflows: [parent, waiter] });
  expect(await second.client.handle('a').result()).toBe('done');
});

test('a kept message that makes its receiver throw again does not keep the next node from starting', async () => {
  const rig = new Rig();
  const first = await rig.node();
  first.replace.checkpoint = never;
  await first.worker({ workflows: [parent, waiter] });
  await first.client.start(parent, undefined, { id: 'a' });
  await expect.poll(() => first.client.handle('kid').describe()).toMatchObject({ status: 'RUNNING' });
  breakStep('childEnded');
  await first.client.handle('kid').signal(go);
  await expect.poll(() => first.runtime.host.get(0)?.assembled.parts.actors.peek('k/w/default/a')?.state).toBeDefined();
  // Its answer follows the commit that keeps the message.
  await first.client.handle('kid').describe();
  first.crash();

  const second = await rig.node();
  await expect.poll(() => second.errors.map(({ message }) => message)).toContain('set aside an actor whose step threw');
  expect((await second.client.handle('kid').describe()).status).toBe('COMPLETED');
});

test('a workflow whose step threw can be terminated, which frees its id', async () => {
  const node = await new Rig().node();
  await node.client.start(waiter, undefined, { id: 'a' });
  breakStep('pause');
  await setAside(node, 'a');
  await node.client.handle('a').terminate();

  expect((await node.client.handle('a').describe()).status).toBe('TERMINATED');
  expect((await (await node.client.start(waiter, undefined, { id: 'a' })).describe()).status).toBe('RUNNING');
});

test('one that throws again while it is set aside is given nothing more', async () => {
  const node = await new Rig().node();
  await node.client.start(waiter, undefined, { id: 'a' });
  breakStep('pause', 'terminate');
  await setAside(node, 'a');

  await expect(node.client.handle('a').terminate()).rejects.toMatchObject({ code: 'STATE_UNREADABLE' });
  expect(node.calls.acquire).toBe(3);
});

test('a row that the store finds damaged stops no shard, and no workflow waits on it', async () => {
  const node = await new Rig().node();
  node.replace.readActor = (real, key) => (key.endsWith('kid') ? Promise.reject(new FormatError('lost')) : real(key));
  const sender = workflow('sender', (ctx) => ctx.signal('kid', go));
  await node.worker({ workflows: [parent, sender] });

  for (const type of ['parent', 'sender']) {
    const handle = await node.client.start(type);
    await expect(handle.result()).rejects.toThrow();
    expect(JSON.stringify((await handle.describe()).failure)).toContain('is set aside');
  }
  expect(node.calls.acquire).toBe(1);
});

test('a damaged reply refuses the repeat of its own request, and no other', async () => {
  const node = await new Rig().node();
  await node.client.start(waiter, undefined, { id: 'a' });
  const send = (requestId) => node.api.call('signal', { ...target('a'), name: 'go', requestId });
  await Promise.all(range(100).map((index) => send(`r${index}`)));
  await node.emptied();
  node.replace.readMarks = async (real, ...args) =>
    (await real(...args)).map((mark) => (mark.requestId === 'r1' ? { ...mark, body: '{' } : mark));

  const outcomes = await Promise.allSettled(['r0', 'r1', 'new'].map(send));
  expect(outcomes.map(({ reason }) => reason?.problem.code)).toEqual([undefined, 'STATE_UNREADABLE', undefined]);
  expect((await node.client.handle('a').describe()).historyLength).toBe(102);
  expect(node.calls.acquire).toBe(1);
});
