import { workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, recorder, untilBlocked, untilState } from '../shorthand.js';

const { record: other } = recorder('other');

/** A workflow that takes one step, waits to be told to go on, and returns what the step gave. */
const version = (step) =>
  workflow('job', async (ctx) => {
    const result = await step(ctx);
    ctx.publish('waiting');
    await ctx.receive('go');
    return result;
  });

export function versioning(mode: Mode) {
  let current: unknown;

  async function deploy(step) {
    await current?.shutdown();
    current = await mode.worker({ workflows: [version(step)], activities: [echo, other] });
  }

  async function startAndPark() {
    const handle = await mode.client.start('job');
    await untilState(handle, 'waiting');
    return handle;
  }

  const finish = (handle) => handle.signal('go').then(() => handle.result());
  const original = (ctx) => ctx.call(echo, 'old');

  test.each([
    ['another activity', (ctx) => ctx.call(other), /step 1.*activity "echo".*activity "other"/],
    ['a timer', (ctx) => ctx.sleep(1), /step 1.*activity "echo".*a timer/],
    ['a child', (ctx) => ctx.child('kid'), /step 1.*activity "echo".*child workflow "kid"/],
    ['nothing', () => {}, /step 1.*activity "echo".*nothing/],
    ['one step more', (ctx) => original(ctx).then(() => ctx.sleep(1)), /step 2.*nothing.*a timer/],
  ])('code that asks for %s is blocked with both sides named, until it is rolled back', async (_what, step, reason) => {
    await deploy(original);
    const handle = await startAndPark();
    await deploy(step);
    await handle.signal('go');
    expect(await untilBlocked(handle)).toMatch(reason);
    await deploy(original);
    expect(await handle.result()).toBe('old');
  });

  test('inputs, options, published state and attributes may change freely', async () => {
    await deploy(original);
    const handle = await startAndPark();
    await deploy((ctx) => {
      ctx.publish('new');
      ctx.setAttributes({ added: true });
      return ctx.call(echo, 'new', { startToCloseTimeout: '1s' });
    });
    expect(await finish(handle)).toBe('old');
  });

  test('a patch takes old runs down the old branch, and is then deprecated and removed', async () => {
    const changed = (ctx) => ctx.call(other, 'new');
    await deploy(original);
    const before = await startAndPark();
    await deploy((ctx) => (ctx.patched('v2') ? changed(ctx) : original(ctx)));
    const [patched, alsoPatched] = [await startAndPark(), await startAndPark()];
    expect([await finish(before), await finish(patched)]).toEqual(['old', 'new']);
    await deploy((ctx) => {
      ctx.deprecatePatch('v2');
      return changed(ctx);
    });
    const deprecated = await startAndPark();
    expect(await finish(alsoPatched)).toBe('new');
    await deploy(changed);
    expect(await finish(deprecated)).toBe('new');
  });

  test('an old run that has not reached the patch takes the new branch', async () => {
    const first = await mode.worker({ workflows: [version(original)], activities: [echo] });
    const handle = await startAndPark();
    await first.shutdown();
    const later = workflow('job', async (ctx) => {
      await original(ctx);
      await ctx.receive('go');
      const before = ctx.patched('v2');
      await ctx.sleep(0);
      return [before, ctx.patched('v2')];
    });
    await mode.worker({ workflows: [later] });
    expect(await finish(handle)).toEqual([true, true]);
  });
}
