import { signal, WorkflowClosedError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import {
  echo,
  eventsOf,
  heldActivity,
  launch,
  outcome,
  range,
  recorder,
  rejection,
  untilState,
  waiter,
} from '../shorthand.js';

const item = signal<unknown>('item');

const collector = workflow('collector', async (ctx, count: number) => {
  const items = [];
  while (items.length < count) items.push(await ctx.receive(item));
  return items;
});

export function signals(mode: Mode) {
  test('Early signal: those sent before any worker or wait exists come in order', async () => {
    const late = workflow('late', async (ctx) => {
      await ctx.call(echo, 'busy');
      const items = [];
      for (const _ of range(4)) items.push(await ctx.receive(item, { timeout: 1 }));
      return items;
    });
    const handle = await mode.client.start(late);
    for (const value of ['a', 'b', 'c']) await handle.signal(item, value);
    await mode.worker({ workflows: [late], activities: [echo] });
    expect(await handle.result()).toEqual(['a', 'b', 'c', undefined]);
  });

  test('keeps the order of each of several senders', async () => {
    await mode.worker({ workflows: [collector] });
    const handle = await mode.client.start(collector, 45);
    const send = async (sender) => {
      const own = mode.newClient().handle(handle.id);
      for (const number of range(15)) await own.signal(item, { sender, number });
    };
    await Promise.all(range(3).map(send));
    const items = await handle.result();
    const numbersOf = (sender) => items.filter((each) => each.sender === sender).map(({ number }) => number);
    expect(range(3).map(numbersOf)).toEqual([range(15), range(15), range(15)]);
  });

  test('delivers a repeated request once, and still acknowledges it after the end', async () => {
    await mode.worker({ workflows: [collector] });
    const handle = await mode.client.start(collector, 2);
    const send = () => handle.signal(item, 'a', { requestId: 'once' });
    await Promise.all(range(3).map(send));
    await handle.signal(item, 'b');
    expect(await handle.result()).toEqual(['a', 'b']);
    await send();
    await expect(handle.signal(item, 'c')).rejects.toThrow(WorkflowClosedError);
  });

  test('a receive that loses a race or times out takes nothing away', async () => {
    const handle = await launch(
      mode,
      async (ctx) => {
        await Promise.race([ctx.receive(item), ctx.sleep(1)]);
        await ctx.receive(item, { timeout: 1 });
        await Promise.any([ctx.receive(item), ctx.call(echo, 'first')]);
        ctx.publish('lost three times');
        await ctx.receive('go');
        return ctx.receive(item, { timeout: 1 });
      },
      { activities: [echo] },
    );
    await untilState(handle, 'lost three times');
    await handle.signal(item, 'kept');
    await handle.signal('go');
    expect(await handle.result()).toBe('kept');
  });

  test('given a list, takes the oldest and says which it was', async () => {
    const chooser = workflow('chooser', async (ctx) => {
      await ctx.receive('go');
      const next = () => ctx.receive([item, 'other'], { timeout: 1 });
      const [first, second, third] = [await next(), await next(), await next()];
      return [first, first.is(item), second, second.is(item), third];
    });
    const handle = await mode.client.start(chooser);
    for (const name of ['other', 'item', 'go']) await handle.signal(name, name.length);
    await mode.worker({ workflows: [chooser] });
    expect(await handle.result()).toEqual([
      { name: 'other', payload: 5 },
      false,
      { name: 'item', payload: 4 },
      true,
      undefined,
    ]);
  });

  test('a handler gets the buffered signals first, and none once it is removed', async () => {
    const handle = await launch(mode, async (ctx) => {
      const handled = [];
      await ctx.receive('listen');
      const remove = ctx.on(item, (value) => handled.push(value));
      await ctx.receive('stop');
      remove();
      return { after: await ctx.receive(item), handled };
    });
    for (const [name, value] of [['item', 1], ['item', 2], ['listen'], ['item', 3], ['stop'], ['item', 4]]) {
      await handle.signal(name, value);
    }
    expect(await handle.result()).toEqual({ handled: [1, 2, 3], after: 4 });
  });

  test('serial handlers take turns, and finish before the run closes', async () => {
    const { held, started, finish } = heldActivity();
    const handle = await launch(
      mode,
      async (ctx) => {
        const done = [];
        ctx.on(item, async (key) => done.push(await ctx.call(held, key)), { serial: true });
        await ctx.receive('finish');
        ctx.publish('returned');
        return done;
      },
      { activities: [held] },
    );
    for (const key of ['a', 'b', 'c']) await handle.signal(item, key);
    await handle.signal('finish');
    await untilState(handle, 'returned');
    expect(await eventsOf(handle, 'activityScheduled')).toHaveLength(1);
    for (const key of ['a', 'b', 'c']) await finish(key);
    expect(await handle.result()).toEqual(['a', 'b', 'c']);
    expect(started).toEqual(['a', 'b', 'c']);
  });

  test('an error in a handler fails the run', async () => {
    const handle = await launch(mode, (ctx) => {
      ctx.on(item, () => Promise.reject(new Error('bad item')));
      return ctx.receive('never');
    });
    await handle.signal(item);
    expect(await rejection(handle.result())).toMatchObject({ status: 'FAILED', cause: { message: 'bad item' } });
  });

  test('Signal at completion: each is handled before the run closes, or its sender gets an error', async () => {
    const { record, calls } = recorder();
    const brief = workflow('brief', async (ctx) => {
      ctx.on(item, (value) => ctx.call(record, value));
      await ctx.receive('finish');
    });
    await mode.worker({ workflows: [brief], activities: [record] });
    const acknowledged = [];
    const race = async (round) => {
      const handle = await mode.client.start(brief);
      const send = async (sender) => {
        for (const number of range(6)) {
          if (sender === 0 && number === 1) await handle.signal('finish');
          await handle.signal(item, `${round} ${sender} ${number}`);
          acknowledged.push(`${round} ${sender} ${number}`);
        }
      };
      await Promise.all(
        range(3).map((sender) => send(sender).catch(({ code }) => expect(code).toBe('WORKFLOW_CLOSED'))),
      );
      await handle.result();
    };
    await Promise.all(range(10).map(race));
    expect(acknowledged.length).toBeGreaterThanOrEqual(10);
    expect(calls.toSorted()).toEqual(acknowledged.toSorted());
  });

  test('signal-with-start starts one run for racing callers, and a new one after its end', async () => {
    await mode.worker({ workflows: [collector] });
    const send = (count, value) => mode.client.signalWithStart(collector, count, item, value, { id: 'cart' });
    const handles = await Promise.all(range(6).map((value) => send(6, value)));
    expect(handles.filter(({ started }) => started)).toHaveLength(1);
    expect((await handles[5].result()).toSorted()).toEqual(range(6));
    expect(await (await send(1, 'again')).result()).toEqual(['again']);
  });

  test('signal-with-start loses nothing while runs keep closing', async () => {
    const { record, calls } = recorder();
    const burst = workflow('burst', (ctx) => void ctx.on(item, (value) => ctx.call(record, value)));
    await mode.worker({ workflows: [burst], activities: [record] });
    const send = async (sender) => {
      for (const n of range(12))
        await mode.client.signalWithStart(burst, undefined, item, sender * 12 + n, { id: 'a' });
    };
    await Promise.all(range(3).map(send));
    await mode.client.handle('a').result();
    expect(calls.toSorted((a, b) => a - b)).toEqual(range(36));
  });

  test('from one workflow to others on every shard, once and in order', async () => {
    const targets = await Promise.all(range(8).map(() => mode.client.start(collector, 20)));
    const sendAll = (ctx, ids) => Promise.all(ids.flatMap((id) => range(20).map((n) => ctx.signal(id, item, n))));
    await outcome(mode, sendAll, { input: targets.map(({ id }) => id), workflows: [collector] });
    for (const target of targets) expect(await target.result()).toEqual(range(20));
  });

  test('from a workflow to itself', async () => {
    const result = await outcome(mode, async (ctx) => {
      await ctx.signal(ctx.info.workflowId, item, 'memo');
      return ctx.receive(item);
    });
    expect(result).toBe('memo');
  });

  test('a workflow learns that its signal found no open run', async () => {
    const closed = await mode.client.start(waiter);
    await closed.terminate();
    const codes = await outcome(mode, (ctx) =>
      Promise.all(['nobody', closed.id].map((id) => ctx.signal(id, item, 1).catch(({ code }) => code))),
    );
    expect(codes).toEqual(['WORKFLOW_NOT_FOUND', 'WORKFLOW_CLOSED']);
  });
}
