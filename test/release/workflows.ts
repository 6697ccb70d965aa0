import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { activity, signal, workflow } from 'perdure';

// Workers of the release run this too, so it may use only what the release has.

/** Each execution leaves a line in the ledger. */
export const increment = activity('increment', async (_ctx, step: { label: string; value: number }) => {
  appendFileSync(process.env.LEDGER as string, `${step.label}\n`);
  await sleep(20);
  return step.value + 1;
});

export const part = workflow('part', (ctx, value: number) =>
  ctx.call(increment, { label: ctx.info.workflowId, value }),
);

/** An activity, a child that is likely on another shard, a timer and a signal. It returns the signal's value plus 3. */
export const order = workflow('order', async (ctx) => {
  const id = ctx.info.workflowId;
  const first = await ctx.call(increment, { label: `${id}/first`, value: 0 });
  const second = await ctx.child(part, first, { id: `${id}/part` });
  await ctx.sleep(50);
  return ctx.call(increment, { label: `${id}/last`, value: second + (await ctx.receive(signal<number>('amount'))) });
});
