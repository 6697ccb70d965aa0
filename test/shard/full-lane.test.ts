import { activity, query, signal, update, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { shardOf } from '../../runtime/actors/partition.js';
import { PUBLISHER } from '../../runtime/contracts/inbox.js';
import { MAX_UNCONFIRMED, MAX_UNCONFIRMED_BYTES } from '../../runtime/shard/outbox.js';
import { Rig, range } from './rig.js';

const LARGE = 'x'.repeat(1024 * 1024);
const target = (id) => ({ namespace: 'default', id });
const idsOn = (shard) =>
  range(100)
    .map((n) => `id-${n}`)
    .filter((id) => shardOf(target(id), 2) === shard);
const [here, there] = [idsOn(0), idsOn(1)];

const note = signal('note');
const flood = workflow('flood', (ctx, { count, large }) => {
  for (const _ of range(count)) ctx.signal(there[0], note, large ? LARGE : undefined).catch(() => {});
});
const sender = workflow('sender', (ctx, to) => ctx.signal(to, note, 'hello'));
const receiver = workflow('receiver', (ctx) => ctx.receive(note));
const echo = activity('echo', async (_ctx, value) => value);
const bystander = workflow('bystander', async (ctx, id) => ctx.child(leaf, await ctx.call(echo, 'done'), { id }));
const leaf = workflow('leaf', async (_ctx, value) => value);
const [ask, poke] = [query('ask'), update('poke')];
const relay = workflow('relay', async (ctx, to) => {
  let sent = 0;
  ctx.on(ask, () => sent);
  ctx.on(poke, () => ctx.signal(to, note, ++sent).then(() => sent));
  await ctx.receive(note);
});
const code = { workflows: [flood, sender, receiver, bystander, leaf, relay], activities: [echo] };

/** Starts a node whose shard 1 gets no messages until `unstick`. */
async function stuckNode(rig) {
  const node = await rig.node();
  const inbox = node.runtime.router;
  const send = inbox.send.bind(inbox);
  inbox.send = (shard, envelope) => shard === 1 || send(shard, envelope);
  await node.worker(code);
  const unstick = () => {
    inbox.send = send;
    rig.skip(8000);
  };
  return { ...node, unstick, unconfirmed: () => node.runtime.host.stats()[0].unconfirmed };
}

const fillWithBytes = (node) =>
  node.client.execute(flood, { count: MAX_UNCONFIRMED_BYTES / LARGE.length, large: true }, { id: here[0] });

async function fillWithMessages(node) {
  for (const _ of range(4)) await node.client.execute(flood, { count: MAX_UNCONFIRMED / 4 }, { id: here[0] });
}

const untilThrottled = (handle) =>
  expect.poll(async () => (await handle.describe()).waiting[0]?.message).toMatch(/until shard 1 has taken/);

test.each([
  ['bytes', fillWithBytes],
  ['messages', fillWithMessages],
])('a lane that is full of %s throttles its senders, and no one else', async (_unit, fill) => {
  const node = await stuckNode(new Rig(2));
  const waiting = await node.client.start(receiver, undefined, { id: there[1] });
  await fill(node);
  const full = node.unconfirmed();
  const throttled = await node.client.start(sender, there[1], { id: here[1] });
  await untilThrottled(throttled);
  expect(node.unconfirmed()).toBe(full);

  expect(await node.client.execute(bystander, here[3], { id: here[2] })).toBe('done');
  await node.client.emit(here[4], 'news');
  node.unstick();
  await throttled.result();
  expect(await waiting.result()).toBe('hello');
});

test('throttled runs leave memory, outlast a crash, and can be terminated', async () => {
  const rig = new Rig(2);
  const first = await stuckNode(rig);
  const receivers = there.slice(1, 4);
  for (const id of receivers) await first.client.start(receiver, undefined, { id });
  await fillWithBytes(first);
  for (const [n, to] of receivers.entries())
    await untilThrottled(await first.client.start(sender, to, { id: here[n + 1] }));
  await first.client.handle(here[3]).terminate();
  await first.emptied();
  first.crash();

  const { client, worker } = await rig.node();
  await worker(code);
  for (const id of here.slice(1, 3)) await client.handle(id).result();
  const signals = async (id) => (await client.handle(id).history()).filter(({ type }) => type === 'signalReceived');
  expect((await Promise.all(receivers.map(signals))).map(({ length }) => length)).toEqual([1, 1, 0]);
});

test('an update that would send to a full lane is refused and leaves no trace', async () => {
  const node = await stuckNode(new Rig(2));
  await node.client.start(receiver, undefined, { id: there[1] });
  const handle = await node.client.start(relay, there[1], { id: here[1] });
  await fillWithBytes(node);
  const submit = () => node.runtime.router.submit({ kind: 'update', ...target(here[1]), name: 'poke', requestId: 'u' });
  await expect(submit()).rejects.toMatchObject({ problem: { code: 'OVERLOADED' } });
  const asked = node.runtime.router.read({ kind: 'query', ...target(here[1]), name: 'ask' });
  await expect(asked).rejects.toMatchObject({ problem: { code: 'OVERLOADED' } });

  node.unstick();
  expect(await handle.query(ask)).toBe(0);
  expect(await submit()).toEqual({ result: 1 });
});

test('while Kafka takes no records, requests that would add one are refused, and others are not', async () => {
  const published = { lifecycle: false, message: true };
  const publisher = { wants: (_namespace, kind, topic) => published[kind] && topic !== 'private', publish() {} };
  const node = await new Rig().node({ publisher });
  const { host } = node.runtime;
  const submit = (command) => node.runtime.router.submit({ namespace: 'default', requestId: 'r', ...command });
  const count = MAX_UNCONFIRMED_BYTES / LARGE.length;
  for (const n of range(count)) await submit({ kind: 'emit', id: 'news', message: LARGE, requestId: `large-${n}` });

  const overloaded = { problem: { code: 'OVERLOADED' } };
  await expect(submit({ kind: 'emit', id: 'news' })).rejects.toMatchObject(overloaded);
  await submit({ kind: 'emit', id: 'private' });
  await submit({ kind: 'start', id: 'unheard', type: 'job' });
  published.lifecycle = true;
  await expect(submit({ kind: 'start', id: 'heard', type: 'job' })).rejects.toMatchObject(overloaded);
  host.get(0).confirmed(PUBLISHER, count);
  expect(await submit({ kind: 'start', id: 'heard', type: 'job' })).toMatchObject({ started: true });
});

test.each([
  ['OVERLOADED', { kind: 'start', id: 'heard', type: 'job' }],
  ['OVERLOADED', { kind: 'emit', id: 'news' }],
  ['WORKFLOW_NOT_FOUND', { kind: 'signal', id: 'nobody', name: 'go' }],
])('%s is not told until the offset is stored, so no later owner carries out %o', async (code, command) => {
  const rig = new Rig();
  const node = await rig.node({ publisher: { wants: () => true, publish() {} } });
  const { host, router } = node.runtime;
  const shard = host.get(0);
  const deliver = shard.deliver.bind(shard);
  let offset = 0;
  shard.deliver = (envelope) => deliver(envelope, offset++);
  const submit = (request) => router.submit({ namespace: 'default', requestId: 'r', ...request });
  for (const n of range(MAX_UNCONFIRMED_BYTES / LARGE.length)) {
    await submit({ kind: 'emit', id: 'news', message: LARGE, requestId: `large-${n}` });
  }
  await node.emptied();

  await expect(submit(command)).rejects.toMatchObject({ problem: { code } });
  node.crash();
  expect((await rig.node()).runtime.host.get(0).offset).toBe(offset);
});
