// Bills on the first of each month until told to stop. Each month is a new run, so the history never grows.
import { activity, signal, workflow } from 'perdure';
import { TestEnvironment } from 'perdure/testing';

const unsubscribe = signal('unsubscribe');
const bill = activity('bill', async (_ctx, day: Date) => console.log(`Billed on ${day.toISOString().slice(0, 10)}`));

const subscription = workflow('subscription', async (ctx, monthsPaid: number) => {
  const today = ctx.now();
  await ctx.call(bill, today);

  const renewal = new Date(Date.UTC(today.getUTCFullYear(), today.getUTCMonth() + 1));
  const hasLeft = await Promise.race([ctx.receive(unsubscribe).then(() => true), ctx.sleep(renewal)]);
  return hasLeft ? `Ended after ${monthsPaid + 1} months` : ctx.continueAsNew(monthsPaid + 1);
});

// This environment skips time, so the months pass at once.
const env = await TestEnvironment.create({ workflows: [subscription], activities: [bill], startTime: '2030-01-01' });

const customer = await env.client.start(subscription, 0);
await env.advance('75d');
await customer.signal(unsubscribe);
console.log(await customer.result());
await env.close();
