import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import { type AnyActivity, type AnyWorkflow, activity, signal, workflow } from './definitions.js';
import type { InputOf, OutputOf } from './signatures.js';

interface Order {
  id: string;
  cents: number;
}

const charge = activity('charge', async (_ctx, order: Order) => ({ paid: order.cents }));
expectTypeOf<InputOf<typeof charge>>().toEqualTypeOf<Order>();
expectTypeOf<OutputOf<typeof charge>>().toEqualTypeOf<{ paid: number }>();

const bare = workflow('bare', async (ctx) => ctx.uuid());
expectTypeOf<InputOf<typeof bare>>().toBeVoid();
expectTypeOf<OutputOf<typeof bare>>().toBeString();

const schema = z.object({ id: z.string(), cents: z.string().transform(Number) });
const parsed = workflow('parsed', (_ctx, order) => order.cents, { input: schema, correlationKeys: ['id'] });
expectTypeOf<InputOf<typeof parsed>>().toEqualTypeOf<{ id: string; cents: string }>();
expectTypeOf<OutputOf<typeof parsed>>().toBeNumber();
expectTypeOf(parsed.correlationKeys).toEqualTypeOf<readonly 'id'[] | undefined>();
// @ts-expect-error the schema does not give what the function takes
workflow('wrong', (_ctx, count: number) => count, { input: schema });
// @ts-expect-error the input has no such field
workflow('wrong', (_ctx, order: Order) => order, { correlationKeys: ['number'] });

const byId = workflow('byId', async (_ctx, order: Order) => order.cents, { correlationKeys: ['id'] });
expectTypeOf(byId.correlationKeys).toEqualTypeOf<readonly 'id'[] | undefined>();

const priced = signal('priced', { input: schema });
expectTypeOf<InputOf<typeof priced>>().toEqualTypeOf<{ id: string; cents: string }>();

const declared = activity<Order, number>('declared', { retry: { maxAttempts: 1 } });
declared.implement(async (ctx, order) => order.cents + ctx.info.attempt);
// @ts-expect-error the result must be a number
declared.implement(async (_ctx, order) => order.id);
// @ts-expect-error the input is an order
declared.implement((_ctx, text: string) => text.length);

const keyed = workflow<Order, boolean, 'id'>('keyed', { correlationKeys: ['id'] });
export const workflows: AnyWorkflow[] = [bare, parsed, keyed.implement((_ctx, order) => order.cents > 0)];
// @ts-expect-error a workflow is not an activity
export const activities: AnyActivity[] = [charge, declared, bare];
