import { activity, workflow } from 'perdure';

export const step = activity('step', (ctx) => {
  ctx.log.info('in an activity');
  return ctx.info.traceId;
});

export const errand = workflow('errand', (ctx) => ctx.call(step));

export const journey = workflow('journey', async (ctx, seen: unknown[] = []) => {
  if (seen.length > 0) return [...seen, ctx.info.traceId];
  ctx.log.info('in a workflow');
  ctx.on('poke', () => 'poked');
  const first = await ctx.call(step);
  ctx.publish('waiting');
  await ctx.receive('go');
  const local = await ctx.run('local', ({ info }) => info.traceId);
  return ctx.continueAsNew([ctx.info.traceId, first, local, await ctx.child(errand)]);
});

export const spin = workflow('spin', () => {
  for (;;);
});
