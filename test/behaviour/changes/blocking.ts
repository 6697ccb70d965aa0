import { readFile } from 'node:fs/promises';
import { ActivityFailure, activity, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { gate } from '../../support/activities.js';
import type { Mode } from '../../support/modes.js';
import {
  eventsOf,
  eventTypes,
  launch,
  outcome,
  range,
  recorder,
  rejection,
  statusOf,
  untilBlocked,
  untilEvent,
  untilState,
} from '../shorthand.js';

const realDelay = () => new Promise((resolve) => setTimeout(resolve, 1));

export function blocking(mode: Mode) {
  test.each([TypeError, ReferenceError, SyntaxError, RangeError])(
    '%o blocks the run, which goes on by itself when a fixed worker connects',
    async (Bug) => {
      const { record, calls } = recorder();
      const version = (isFixed) =>
        workflow('job', async (ctx) => {
          ctx.compensate(() => ctx.call(record, 'undone'));
          await ctx.call(record, 'paid');
          if (!isFixed) throw new Bug('a slip');
          return ctx.receive('note');
        });
      const buggy = await mode.worker({ workflows: [version(false)], activities: [record] });
      const handle = await mode.client.start('job');
      expect(await untilBlocked(handle)).toMatch(new RegExp(`${Bug.name}.*a slip`));
      await handle.signal('note', 'sent while blocked');
      expect(await statusOf(handle)).toBe('RUNNING');
      await buggy.shutdown();
      await mode.worker({ workflows: [version(true)], activities: [record] });
      expect(await handle.result()).toBe('sent while blocked');
      expect((await handle.describe()).blocked).toBeUndefined();
      expect(calls).toEqual(['paid']);
    },
  );

  test('in a rolling deploy, the fixed worker gets every blocked run while the old one is still there', async () => {
    await mode.worker({ workflows: [workflow('job', (_ctx, input) => input.missing.field)] });
    const handles = await Promise.all(range(12).map((number) => mode.client.start('job', number)));
    await Promise.all(handles.map(untilBlocked));
    await mode.worker({ workflows: [workflow('job', (_ctx, input) => input)] });
    expect(await Promise.all(handles.map((handle) => handle.result()))).toEqual(range(12));
  });

  test('a blocked run is not tried in a loop, holds up no other, and can be terminated', async () => {
    let tries = 0;
    const job = (ctx, input) => {
      if (input === undefined) tries++;
      return ctx.sleep(input.delay);
    };
    const handle = await launch(mode, job);
    await untilBlocked(handle);
    await Promise.all(range(8).map(() => mode.client.execute('subject', { delay: 50 })));
    expect(tries).toBe(1);
    expect((await rejection(handle.update('anything'))).code).toBe('WORKFLOW_BLOCKED');
    await handle.terminate();
    expect(await eventTypes(handle)).toEqual(['workflowStarted', 'workflowTerminated']);
  });

  test('a bug in an activity fails the call and blocks nothing', async () => {
    const buggy = activity('buggy', (_ctx, input) => input.missing, { retry: { maxAttempts: 1 } });
    const { status, cause } = await rejection(outcome(mode, (ctx) => ctx.call(buggy), { activities: [buggy] }));
    expect(cause).toBeInstanceOf(ActivityFailure);
    expect([status, cause.cause.name]).toEqual(['FAILED', 'TypeError']);
  });

  test.each([
    ['setTimeout, then takes a step', (ctx) => realDelay().then(() => ctx.sleep(1))],
    ['setTimeout, then returns', () => realDelay()],
    ['a file', (ctx) => readFile(import.meta.filename).then(() => ctx.publish('read'))],
    ['a promise that never settles', () => new Promise(() => {})],
    ['setTimeout beside a durable wait', (ctx) => Promise.race([ctx.receive('never'), realDelay()])],
  ])('a workflow that awaits %s is blocked and told what to use', async (_what, fn) => {
    const handle = await launch(mode, fn);
    expect(await untilBlocked(handle)).toMatch(/not durable.*ctx\.sleep.*ctx\.run/);
    expect(await eventTypes(handle)).toEqual(['workflowStarted']);
    await mode.worker({
      workflows: [workflow('subject', (ctx) => ctx.run('wait', () => realDelay().then(() => 'fixed')))],
    });
    expect(await handle.result()).toBe('fixed');
  });

  test('a run that was caught between tasks, after steps and signals, goes on with the fix', async () => {
    const { record, calls } = recorder();
    const lookUp = gate();
    const version = (isFixed) =>
      workflow('job', async (ctx) => {
        const notes = [];
        ctx.on('note', (note) => ctx.publish(notes.push(note)));
        await ctx.call(record, 'paid');
        return [await (isFixed ? ctx.run('look up', () => 'found') : lookUp.passed), notes];
      });
    await mode.worker({ workflows: [version(false)], activities: [record] });
    const handle = await mode.client.start('job');
    await untilEvent(handle, 'activityCompleted');
    await handle.signal('note', 'kept');
    await untilState(handle, 1);
    lookUp.open();
    await untilBlocked(handle);
    await mode.worker({ workflows: [version(true)] });
    expect(await handle.result()).toEqual(['found', ['kept']]);
    expect(calls).toEqual(['paid']);
    expect(await eventsOf(handle, 'statePublished')).toHaveLength(1);
  });
}
