import { expectTypeOf, test } from 'vitest';
import { z } from 'zod';
import {
  ActivityFailure,
  ApplicationFailure,
  Client,
  findCause,
  isFailure,
  query,
  signal,
  update,
  workflow,
} from './index.js';

const client = new Client();
const checkout = workflow('checkout', async (_ctx, order: { shop: string; total: number }) => ({ paid: order.total }), {
  correlationKeys: ['shop'],
});
const idle = workflow('idle', async () => 'done');
const approval = signal<{ shop: string; by: string }>('approval');
const nudge = signal<{ by: string }>('nudge');

test('inputs and results follow the definition', async () => {
  const handle = await client.start(checkout, { shop: 'a', total: 1 });
  expectTypeOf(handle.runId).toEqualTypeOf<string>();
  expectTypeOf(await handle.result()).toEqualTypeOf<{ paid: number }>();
  expectTypeOf(await client.handle<typeof checkout>('w').result()).toEqualTypeOf<{ paid: number }>();
  expectTypeOf(await client.execute(idle)).toEqualTypeOf<string>();
  expectTypeOf(await client.execute('byName', 1)).toBeUnknown();
  expectTypeOf(await client.execute<number>('byName')).toEqualTypeOf<number>();
  await client.start(workflow('parsed', { input: z.string().transform(Number) }), '1');
  // @ts-expect-error The total is text.
  await client.start(checkout, { shop: 'a', total: '1' });
  // @ts-expect-error The input is missing.
  await client.execute(checkout);
});

test('messages follow their definitions', async () => {
  const handle = client.handle('w');
  await handle.signal(signal('bare'));
  await client.signalWithStart(checkout, { shop: 'a', total: 1 }, nudge, { by: 'me' });
  await client.signalWithStart('byName', 1, 'go', 2, { id: 'w' });
  expectTypeOf(await handle.query(query<void, number>('count'))).toEqualTypeOf<number>();
  expectTypeOf(await handle.update(update<string, boolean>('rename'), 'a')).toEqualTypeOf<boolean>();
  // @ts-expect-error The payload has the wrong type.
  await handle.signal(nudge, { by: 1 });
  // @ts-expect-error The payload has the wrong type.
  await client.signalWithStart(checkout, { shop: 'a', total: 1 }, nudge, { by: 1 });
  // @ts-expect-error A signal is no query.
  await handle.query(nudge, { by: 'me' });
});

test('a correlated signal needs the keys in its payload', async () => {
  await client.signal(checkout, approval, { shop: 'a', by: 'me' });
  await client.signal(checkout, 'approval', { shop: 'a', by: 'me' });
  // @ts-expect-error The signal's type lacks the key.
  await client.signal(checkout, nudge, { by: 'me' });
  // @ts-expect-error The payload lacks the key.
  await client.signal(checkout, 'nudge', { by: 'me' });
  // @ts-expect-error The workflow has no keys.
  await client.signal(idle, approval, { shop: 'a', by: 'me' });
});

test('a schedule and a batch take the input of their definition', async () => {
  const { schedules } = client;
  await schedules.create('a', { every: '1h', workflow: { type: checkout, input: { shop: 'a', total: 1 } } });
  await schedules.create('a', { every: '1h', startAt: new Date(), workflow: idle });
  await schedules.create('a', { every: '1h', workflow: { type: idle, taskQueue: 'shop' } });
  await schedules.create('a', { cron: '@daily', workflow: 'byName' });
  await schedules.upsert('a', { cron: '@daily', workflow: { type: 'byName', input: 5 } });
  await schedules.update('a', { ...(await schedules.describe('a')).spec, jitter: '1m' });
  // @ts-expect-error The total is text.
  await schedules.create('a', { every: '1h', workflow: { type: checkout, input: { shop: 'a', total: '1' } } });
  // @ts-expect-error The input is missing.
  await schedules.create('a', { every: '1h', workflow: { type: checkout } });
  // @ts-expect-error The input is missing.
  await schedules.create('a', { every: '1h', workflow: checkout });

  await client.triggers.create('a', { topic: 'orders', workflow: checkout, signal: approval, idFrom: 'key' });
  await client.triggers.update('a', (await client.triggers.describe('a')).spec);
  await client.batch('paused = true', { kind: 'signal', name: nudge, input: { by: 'me' } });
  // @ts-expect-error The payload has the wrong type.
  await client.batch('paused = true', { kind: 'signal', name: nudge, input: { by: 1 } });
  for await (const { message } of client.subscribe<number>('totals')) expectTypeOf(message).toEqualTypeOf<number>();
});

test('a checked cause has typed details', () => {
  class CardDeclined extends ApplicationFailure<{ left: number }> {}
  const error: unknown = undefined;
  expectTypeOf(findCause(error, CardDeclined)?.details).toEqualTypeOf<{ left: number } | undefined>();
  if (error instanceof ActivityFailure && isFailure(error.cause, CardDeclined)) {
    expectTypeOf(error.cause.details).toEqualTypeOf<{ left: number }>();
  }
});
