import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import {
  activity,
  aesGcmCodec,
  ClientClosedError,
  silentLogger,
  WorkflowNotFoundError,
  workflow,
} from '../sdk/index.js';
import { untilAborted } from '../test/support/activities.js';
import { embed } from './embedded.js';

const pack = activity<string, string>('pack');
const order = workflow('order', async (ctx, item: string) => {
  const parcel = await ctx.call(pack, item, { retry: { maxAttempts: 1 } });
  return `${parcel} for ${await ctx.receive('address')}`;
});
const code = { workflows: [order], activities: [pack.implement((_ctx, item) => `packed ${item}`)] };

function newPath() {
  const folder = mkdtempSync(join(tmpdir(), 'perdure-embedded-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, 'data', 'perdure.db');
}

async function open(options?) {
  const embedded = await embed({ ...code, logger: silentLogger, ...options });
  onTestFinished(() => embedded.close());
  return embedded;
}

test('without a path it runs workflows and keeps nothing', async () => {
  const { client, close } = await open();
  const handle = await client.signalWithStart(order, 'tea', 'address', 'home', { id: 'a' });
  expect(await handle.result()).toBe('packed tea for home');
  await close();
  await expect(handle.describe()).rejects.toThrow(ClientClosedError);
  await expect((await open()).client.handle('a').describe()).rejects.toThrow(WorkflowNotFoundError);
});

test('close lets a running activity finish and use the client, and the run goes on after the next embed', async () => {
  const path = newPath();
  let calls = 0;
  const slow = pack.implement(async (ctx) => {
    calls++;
    await untilAborted(ctx.shutdownSignal);
    return (await first.client.health()).mode;
  });
  const first = await open({ path, activities: [slow] });
  await first.client.start(order, 'tea', { id: 'a' });
  await expect.poll(() => calls).toBe(1);
  await first.close();

  const handle = (await open({ path })).client.handle('a');
  await handle.signal('address', 'home');
  expect(await handle.result()).toBe('sqlite for home');
});

test('client and worker share the namespace, task queue and codec', async () => {
  const path = newPath();
  const shared = { path, namespace: 'shop', taskQueue: 'orders' };
  const first = await open({ ...shared, codec: aesGcmCodec({ keys: { k: new Uint8Array(32) } }) });
  const handle = await first.client.signalWithStart(order, 'tea', 'address', 'home', { id: 'a' });
  expect(await handle.result()).toBe('packed tea for home');
  await first.close();
  const described = await (await open(shared)).client.handle('a').describe();
  expect(described).toMatchObject({ namespace: 'shop', taskQueue: 'orders', status: 'COMPLETED' });
  expect(JSON.stringify(described)).not.toContain('packed tea');
});

test('a database that is in use is refused', async () => {
  const path = newPath();
  await open({ path });
  await expect(open({ path })).rejects.toThrow(path);
});

test('a mistake in the options is refused, and holds no database', async () => {
  const path = newPath();
  await expect(open({ path, paht: 'x' })).rejects.toThrow('Unknown option "paht"');
  await expect(open({ path, apiKey: 'x' })).rejects.toThrow('Unknown option "apiKey"');
  await expect(open({ path, activities: [pack] })).rejects.toThrow('only declared');
  await expect(open({ path: '' })).rejects.toThrow('path must be a string that is not empty');
  expect(existsSync(path)).toBe(false);
  await expect(open({ path, namespace: 'no/slashes' })).rejects.toMatchObject({ code: 'INVALID_REQUEST' });
  expect((await (await open({ path })).client.health()).ready).toBe(true);
});

test('a run that closes with unread signals is logged with their names', async () => {
  const warnings = [];
  const { client } = await open({ logger: { ...silentLogger, warn: (...entry) => warnings.push(entry) } });
  const handle = await client.signalWithStart(order, 'tea', 'adress', 'home', { id: 'a' });
  await handle.signal('address', 'home');
  await handle.result();
  const fields = expect.objectContaining({ workflowId: 'a', unreadSignals: 1, names: ['adress'] });
  await expect.poll(() => warnings).toEqual([['a run closed with unread signals', fields]]);
});
