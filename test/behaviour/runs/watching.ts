import { InvalidRequestError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, launch, range, untilState, waiter } from '../shorthand.js';

async function collect(changes) {
  const all = [];
  for await (const change of changes) all.push(change);
  return all;
}

const eventsIn = (changes) => changes.filter(({ type }) => type === 'event').map(({ event }) => event);

const stages = workflow('stages', async (ctx) => {
  for (const stage of ['pack', 'ship', 'bill']) ctx.publish(await ctx.call(echo, stage));
  return 'sent';
});

export function watching(mode: Mode) {
  test('gives a snapshot, every event in order, and the end', async () => {
    const handle = await mode.client.start(stages);
    const watch = handle.watch();
    const { value: snapshot } = await watch.next();
    expect(snapshot).toMatchObject({ type: 'snapshot', run: { status: 'RUNNING', historyLength: 1 } });
    await mode.worker({ workflows: [stages], activities: [echo] });
    const changes = await collect(watch);
    expect(eventsIn(changes)).toEqual(await handle.history());
    expect(changes.at(-1)).toMatchObject({ type: 'end', run: { status: 'COMPLETED', state: 'bill', result: 'sent' } });
  });

  test('gives a late watcher the whole of a closed run', async () => {
    const handle = await launch(mode, () => Promise.reject(new Error('over')));
    await expect(handle.result()).rejects.toThrow('over');
    const changes = await collect(handle.watch());
    expect(eventsIn(changes)).toEqual(await handle.history());
    expect(changes.at(-1)).toMatchObject({ type: 'end', run: { status: 'FAILED', failure: { message: 'over' } } });
  });

  test('Reconnect gap: resuming from any cursor gives each remaining event once', async () => {
    const handle = await mode.client.start(stages);
    const watch = handle.watch();
    const { value: snapshot } = await watch.next();
    await mode.worker({ workflows: [stages], activities: [echo] });
    const changes = [snapshot, ...(await collect(watch))];
    for (const [position, { cursor }] of changes.entries()) {
      const rest = await collect(mode.client.handle(handle.id).watch({ cursor }));
      expect(eventsIn(rest)).toEqual(eventsIn(changes.slice(position + 1)));
      expect(rest.at(-1).type).toBe('end');
    }
  });

  test('follows continue-as-new and retries to the end of the chain', async () => {
    const chain = workflow('chain', (ctx, left: number) => {
      if (left === 1 && ctx.info.attempt === 1) throw new Error('once');
      return left > 0 ? ctx.continueAsNew(left - 1) : 'last';
    });
    const handle = await mode.client.start(chain, 2, { retry: { initialInterval: 1 } });
    const watch = handle.watch();
    await watch.next();
    await mode.worker({ workflows: [chain] });
    const changes = await collect(watch);
    expect(eventsIn(changes).map(({ type }) => type.replace('workflow', ''))).toEqual(
      'Started ContinuedAsNew Started Failed Started ContinuedAsNew Started Completed'.split(' '),
    );
    expect(changes.filter(({ type }) => type === 'end')).toMatchObject([{ run: { result: 'last' } }]);
  });

  test('tells a watcher when the run is blocked, which is no event', async () => {
    const handle = await mode.client.start('buggy');
    const watch = handle.watch();
    await watch.next();
    await mode.worker({ workflows: [workflow('buggy', (_ctx, input) => input.missing)] });
    let blocked: string | undefined;
    for await (const change of watch) {
      blocked = change.run?.blocked;
      if (blocked) break;
    }
    expect(blocked).toContain('missing');
  });

  test('a watcher that does not read holds up neither the run nor other watchers', async () => {
    const handle = await launch(mode, async (ctx) => {
      ctx.publish('ready');
      await ctx.receive('go');
      await Promise.all(range(1000).map(() => ctx.sleep(0)));
    });
    await untilState(handle, 'ready');
    const [idle, eager] = [handle.watch(), handle.watch()];
    await Promise.all([idle.next(), eager.next()]);
    await handle.signal('go');
    const events = eventsIn(await collect(eager));
    expect(events).toEqual(await handle.history());
    expect(eventsIn(await collect(idle))).toEqual(events);
  });

  test('stops on its abort signal, and refuses a cursor that is none', async () => {
    const handle = await mode.client.start(waiter);
    const stop = new AbortController();
    const watch = handle.watch({ signal: stop.signal });
    await watch.next();
    const rest = collect(watch);
    stop.abort(new Error('seen enough'));
    await expect(rest).rejects.toThrow('seen enough');
    await expect(handle.watch({ cursor: 'nonsense' }).next()).rejects.toThrow(InvalidRequestError);
  });
}
