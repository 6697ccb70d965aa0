import { ApplicationFailure, activity, workflow } from 'perdure';
import { z } from 'zod';

export const Order = z.object({ item: z.string().min(1), price: z.number().positive(), country: z.string().length(2) });
type Order = z.infer<typeof Order>;

// The activities stand in for a warehouse, a bank and a carrier. Real calls would pass `ctx.idempotencyKey` along.

const reserve = activity('reserve', async (_ctx, item: string) => console.log(`Reserved the ${item}`));
const release = activity('release', async (_ctx, item: string) => console.log(`Released the ${item}`));
const charge = activity('charge', async (_ctx, price: number) => console.log(`Charged ${price}`));
const refund = activity('refund', async (_ctx, price: number) => console.log(`Refunded ${price}`));

const ship = activity('ship', async (_ctx, { item, country }: Order) => {
  if (country === 'AQ') throw new ApplicationFailure('no carrier goes to AQ', { nonRetryable: true });
  return `${item} on its way to ${country}`;
});

export const activities = [reserve, release, charge, refund, ship];

export const fulfil = workflow('fulfil', async (ctx, order: Order) => {
  // Each undo is registered before its step, because a step that times out may still have happened.
  // So an undo must do nothing when there is nothing to undo.
  ctx.publish('reserving');
  ctx.compensate(() => ctx.call(release, order.item));
  await ctx.call(reserve, order.item);

  ctx.publish('charging');
  ctx.compensate(() => ctx.call(refund, order.price));
  await ctx.call(charge, order.price);

  ctx.publish('shipping');
  return ctx.call(ship, order);
});
