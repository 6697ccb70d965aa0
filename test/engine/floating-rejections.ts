import { setImmediate } from 'node:timers/promises';
import { workflow } from '../../sdk/definitions.js';
import { FakeRuntime } from './fake-runtime.js';

// Runs in a process of its own, which only its last line may end.

const careless = workflow('careless', async (ctx) => {
  Promise.reject(new Error('never awaited'));
  setImmediate().then(() => Promise.reject(new Error('outside any drain')));
  (async () => await ctx.call('forgotten'))();
  const early = ctx.call('early');
  await ctx.call('slow');
  return early.catch((error) => `caught later: ${error.cause.message}`);
});

const run = await FakeRuntime.start(careless);
await run.fail('forgotten');
await run.fail('early');
await run.complete('slow');
console.log(run.result);
Promise.reject(new Error('not from a workflow'));
