import { activity, signal, workflow } from 'perdure';

export interface Order {
  item: string;
  price: number;
}

export const charge = activity(
  'charge',
  async (ctx, order: Order) => {
    // Stands for a provider that is down at first. A real call would pass `ctx.idempotencyKey` along.
    if (ctx.info.attempt < 3) throw new Error('the payment provider is unavailable');
    return `receipt for $${order.price}`;
  },
  { retry: { initialInterval: '300ms', maxAttempts: 5 } },
);

export const refund = activity('refund', async (_ctx, receipt: string) => `refunded the ${receipt}`);

export const ship = activity('ship', async (_ctx, order: Order) => `parcel with one ${order.item}`);

export const approval = signal<{ by: string }>('approval');

export const checkout = workflow('checkout', async (ctx, order: Order) => {
  ctx.publish('charging');
  const receipt = await ctx.call(charge, order);
  ctx.compensate(() => ctx.call(refund, receipt));

  // Thirty days would work as well: the process may stop and start meanwhile.
  ctx.publish('cooling off');
  await ctx.sleep('1s');

  ctx.publish('awaiting approval');
  const approved = await ctx.receive(approval, { timeout: '48h' });
  if (!approved) throw new Error('nobody approved the order');

  ctx.publish('shipping');
  return { receipt, shipment: await ctx.call(ship, order), approvedBy: approved.by };
});
