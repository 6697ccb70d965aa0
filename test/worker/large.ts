import { setTimeout as sleep } from 'node:timers/promises';
import { activity, workflow } from 'perdure';

const range = (length: number) => Array.from({ length }, (_, index) => index);

/** A new string on the heap each time, as one that was read from somewhere would be. */
const textOf = (length: number) =>
  Buffer.alloc(length / 4, 'x')
    .toString()
    .repeat(4);

export const measure = activity('measure', async (_ctx, value: { length: number }) => {
  await sleep(20);
  return value.length;
});

export const produce = activity('produce', (_ctx, length: number) => textOf(length));

/** Holds its input while it waits, and while an activity of each kind has it too. */
export const carry = workflow('carry', async (ctx, value: { length: number }) => {
  await ctx.call(measure, value);
  return ctx.run('measure', () => sleep(20, value.length));
});

/** Keeps many large results. */
export const gather = workflow('gather', async (ctx, { count, length }) => {
  const parts = await Promise.all(range(count).map(() => ctx.call(produce, length)));
  return parts.length;
});

/** Begins many steps at once, each with a large input of its own. */
export const scatter = workflow('scatter', async (ctx, { count, length }) => {
  const lengths = await Promise.all(range(count).map(() => ctx.call(measure, textOf(length))));
  return lengths.length;
});
