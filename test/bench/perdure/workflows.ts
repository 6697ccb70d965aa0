import { activity, workflow } from 'perdure';

export const addOne = activity('addOne', async (_ctx, value: number) => value + 1);

export const threeCalls = workflow('threeCalls', async (ctx, input: number) => {
  let value = input;
  for (let step = 0; step < 3; step++) value = await ctx.call(addOne, value);
  return value;
});

export const threeRuns = workflow('threeRuns', async (ctx, input: number) => {
  let value = input;
  for (let step = 0; step < 3; step++) value = await ctx.run('addOne', () => value + 1);
  return value;
});
