import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import {
  type ActivityDefinition,
  activity,
  query,
  signal,
  update,
  type WorkflowDefinition,
  workflow,
} from '../definitions.js';
import type { QueryDefinition, SignalDefinition, UpdateDefinition } from '../signatures.js';
import type { WorkflowContext } from './context.js';

declare const ctx: WorkflowContext;

const charge = activity('charge', async (_ctx, order: { cents: number }) => `paid ${order.cents}`);
const ping = activity('ping', () => true);
const ship = workflow('ship', async (_ctx, address: string) => address.length);
const approval = signal<{ by: string }>('approval');
const amount = signal('amount', { input: z.string().transform(Number) });
const stop = signal('stop');
const total = query<void, number>('total');
const add = update<number, number>('add');

expectTypeOf(await ctx.call(charge, { cents: 1 })).toBeString();
expectTypeOf(await ctx.call(ping)).toBeBoolean();
expectTypeOf(await ctx.call(ping, undefined, { cancellation: 'abandon' })).toBeBoolean();
expectTypeOf(await ctx.call('by name')).toBeUnknown();
// @ts-expect-error the input is missing
ctx.call(charge);
// @ts-expect-error the input is wrong
ctx.call(charge, { cents: '1' });
// @ts-expect-error a workflow is not an activity
ctx.call(ship, 'home');

expectTypeOf(await ctx.run('now', async ({ info }) => info.attempt)).toBeNumber();
expectTypeOf(await ctx.run(charge, { cents: 1 })).toBeString();
// @ts-expect-error the input is wrong
ctx.run(charge, 1);

expectTypeOf(await ctx.child(ship, 'home', { parentClose: 'abandon' })).toBeNumber();
const child = await ctx.start(ship, 'home');
expectTypeOf(await child.result()).toBeNumber();
// @ts-expect-error the input is wrong
ctx.child(ship, 5);
// @ts-expect-error the payload is wrong
child.signal(approval, {});

ctx.signal('id', stop);
ctx.signal('id', amount, '5');
// @ts-expect-error the payload is missing
ctx.signal('id', approval);

expectTypeOf(await ctx.receive(approval)).toEqualTypeOf<{ by: string }>();
expectTypeOf(await ctx.receive(amount, { timeout: '1h' })).toEqualTypeOf<number | undefined>();
const received = await ctx.receive([approval, amount]);
expectTypeOf(received.payload).toEqualTypeOf<{ by: string } | number>();
if (received.is(approval)) expectTypeOf(received.payload).toEqualTypeOf<{ by: string }>();
if (received.is(amount)) expectTypeOf(received.payload).toBeNumber();
expectTypeOf((await ctx.receive(['yes', 'no'])).name).toEqualTypeOf<'yes' | 'no'>();

ctx.on(approval, ({ by }) => by.length, { serial: true });
ctx.on(add, async (n) => n + 1, { validate: (n) => n > 0 });
ctx.on(total, () => 1);
// @ts-expect-error the answer must be a number
ctx.on(total, () => 'one');
// @ts-expect-error the payload is not a number
ctx.on(approval, (n: number) => n);

expectTypeOf(await ctx.parallel([() => ctx.call(ping), () => ctx.child(ship, 'home')])).toEqualTypeOf<
  [boolean, number]
>();
expectTypeOf(await ctx.parallel([1, 2].map((cents) => () => ctx.call(charge, { cents })))).toEqualTypeOf<string[]>();
expectTypeOf(await ctx.quorum([ctx.call(ping), ctx.call(ping)], 1)).toEqualTypeOf<boolean[]>();
expectTypeOf(await ctx.scope(() => ctx.shield(() => ctx.call(ping)))).toBeBoolean();
// @ts-expect-error parallel takes functions, so that it can start them itself
ctx.parallel([ctx.call(ping)]);

const rolling = workflow('rolling', async (own, n: number) => (n > 9 ? 'done' : own.continueAsNew(n + 1)));
expectTypeOf(await ctx.child(rolling, 0)).toExtend<string>();

const annotatedSignal: SignalDefinition<number> = signal<number>('annotated');
const annotatedQuery: QueryDefinition<number, string> = query<number, string>('annotated');
const annotatedUpdate: UpdateDefinition<number, number> = add;
const annotatedActivity: ActivityDefinition<{ cents: number }, string> = charge;
const annotatedWorkflow: WorkflowDefinition<string, number> = ship;
expectTypeOf(await ctx.receive(annotatedSignal)).toBeNumber();
ctx.on(annotatedQuery, (count) => count.toFixed());
ctx.on(annotatedUpdate, (count) => count + 1);
annotatedActivity.implement((_ctx, order) => order.cents.toFixed());
annotatedWorkflow.implement((_ctx, address) => address.length);

const transforming = { input: z.string().transform(Number) };
ctx.signal('id', amount, '1');
ctx.call(activity('transforming', transforming), '1');
ctx.child(workflow('transforming', transforming), '1');
