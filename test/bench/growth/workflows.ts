import { signal, workflow } from 'perdure';
import { addOne } from '../perdure/workflows.js';

export * from '../perdure/workflows.js';

export const message = signal<number>('message');

export const sleeper = workflow('sleeper', (ctx) => ctx.receive(message, { timeout: '30d' }));

export const alarm = workflow('alarm', async (ctx, due: number) => {
  await ctx.sleep(new Date(due));
  return due;
});

/** Tells the workflow `observer` when its steps are done, and then waits, so that it can be replayed. */
export const marathon = workflow('marathon', async (ctx, { steps, observer }: { steps: number; observer: string }) => {
  let value = 0;
  for (let step = 0; step < steps; step++) value = await ctx.call(addOne, value);
  await ctx.signal(observer, message, value);
  return value + (await ctx.receive(message));
});

export const fanOut = workflow('fanOut', (ctx, width: number) =>
  Promise.all(Array.from({ length: width }, (_, index) => ctx.call(addOne, index))),
);

export const collector = workflow('collector', async (ctx, count: number) => {
  const received: number[] = [];
  while (received.length < count) received.push(await ctx.receive(message));
  return received;
});

export const oneCall = workflow('oneCall', async (ctx, { input, taskQueue }: { input: number; taskQueue: string }) => ({
  output: await ctx.call(addOne, input, { taskQueue }),
  at: ctx.now().getTime(),
}));
