// Adds a step while a run is under way. The old run keeps to its history, and a new one takes the step.
import { activity, workflow } from 'perdure';
import { TestEnvironment } from 'perdure/testing';

const perform = activity('perform', async (_ctx, step: string) => step);
const signUp = workflow<void, string[]>('signUp');

const version1 = signUp.implement(async (ctx) => {
  const steps = [await ctx.call(perform, 'create account')];
  await ctx.sleep('7d');
  return [...steps, await ctx.call(perform, 'send tips')];
});

const version2 = signUp.implement(async (ctx) => {
  const steps = [await ctx.call(perform, 'create account')];
  // Without the patch, the old run would be blocked here: its history has a timer next.
  if (ctx.patched('verify-email')) steps.push(await ctx.call(perform, 'verify email'));
  await ctx.sleep('7d');
  return [...steps, await ctx.call(perform, 'send tips')];
});

const env = await TestEnvironment.create({ workflows: [version1], activities: [perform] });
const oldRun = await env.client.start(signUp);
await env.advance('1d');

await env.stopWorkers();
await env.startWorker({ workflows: [version2], activities: [perform] });

console.log('Old run:', (await oldRun.result()).join(', '));
console.log('New run:', (await env.client.execute(signUp)).join(', '));
await env.close();
