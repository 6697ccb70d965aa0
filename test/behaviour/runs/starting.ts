import {
  activity,
  InvalidOptionError,
  ResultTimeoutError,
  WorkflowAlreadyStartedError,
  WorkflowFailure,
  WorkflowNotFoundError,
  workflow,
} from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { eventsOf, http, range, recorder, rejection, statusOf, waiter } from '../shorthand.js';

const fickle = workflow('fickle', (_ctx, succeeds: boolean) => {
  if (!succeeds) throw new Error('not today');
  return 'done';
});

export function starting(mode: Mode) {
  test('runs activities, side effects and timers in order, each once', async () => {
    const { record, calls } = recorder();
    const trip = workflow('trip', async (ctx, city: string) => {
      const flight = await ctx.call(record, `fly to ${city}`);
      const note = await ctx.run('note', () => calls.push('note'));
      await ctx.sleep(5);
      return [flight, note, await ctx.run(record, 'hotel')];
    });
    await mode.worker({ workflows: [trip], activities: [record] });
    expect(await mode.client.execute(trip, 'Oslo')).toEqual(['fly to Oslo', 2, 'hotel']);
    expect(calls).toEqual(['fly to Oslo', 'note', 'hotel']);
  });

  test('gives each of many workflows its own result', async () => {
    const double = activity('double', (_ctx, value: number) => value * 2);
    const twice = workflow('twice', async (ctx, value: number) => ctx.call(double, await ctx.call(double, value)));
    await mode.worker({ workflows: [twice], activities: [double] });
    const results = await Promise.all(range(200).map((value) => mode.client.execute('twice', value)));
    expect(results).toEqual(range(200).map((value) => value * 4));
  });

  test('keeps a start until a worker of its task queue comes, and says so', async () => {
    await mode.worker({ workflows: [fickle] });
    const handle = await mode.client.start(fickle, true, { taskQueue: 'night' });
    const { waiting } = await handle.describe();
    expect(waiting[0]).toMatchObject({ for: 'worker', message: expect.stringContaining('night') });
    await mode.worker({ workflows: [fickle], taskQueue: 'night' });
    expect(await handle.result()).toBe('done');
  });

  test('gives the result to every caller, before and after the end', async () => {
    await mode.worker({ workflows: [waiter] });
    const handle = await mode.client.start(waiter);
    const early = [handle.result(), mode.newClient().handle(handle.id).result()];
    await handle.signal('finish', 7);
    expect(await Promise.all(early)).toEqual([7, 7]);
    expect(await mode.newClient().handle(handle.id).result()).toBe(7);
  });

  test('a result timeout ends the wait and not the run', async () => {
    await mode.worker({ workflows: [waiter] });
    const handle = await mode.client.start(waiter);
    await expect(handle.result({ timeout: 30 })).rejects.toThrow(ResultTimeoutError);
    await handle.signal('finish', 'late');
    expect(await handle.result()).toBe('late');
  });

  test('a thrown error fails the run, which is not retried', async () => {
    await mode.worker({ workflows: [fickle] });
    const error = await rejection(mode.client.execute(fickle, false, { id: 'a' }));
    expect(error).toBeInstanceOf(WorkflowFailure);
    expect(error).toMatchObject({ workflowId: 'a', status: 'FAILED', cause: { message: 'not today' } });
    expect(await mode.client.handle('a').describe()).toMatchObject({ status: 'FAILED', attempt: 1 });
  });

  test('a repeated request starts one run, even after the id has been used again', async () => {
    await mode.worker({ workflows: [waiter] });
    const start = () => mode.client.start(waiter, undefined, { id: 'a', requestId: 'first' });
    const handles = await Promise.all(range(5).map(start));
    expect(new Set(handles.map(({ runId }) => runId)).size).toBe(1);
    await handles[0].signal('finish', 'one');
    await handles[0].result();
    const second = await mode.client.start(waiter, undefined, { id: 'a' });
    const repeat = await start();
    expect(repeat.runId).toBe(handles[0].runId);
    expect(await repeat.result()).toBe('one');
    expect(await mode.client.handle('a').describe()).toMatchObject({ runId: second.runId, status: 'RUNNING' });
  });

  test('a repeated execute runs once', async () => {
    const { record, calls } = recorder();
    const once = workflow('once', (ctx) => ctx.call(record, 'paid'));
    await mode.worker({ workflows: [once], activities: [record] });
    const execute = () => mode.client.execute(once, undefined, { id: 'a', requestId: 'r' });
    expect([await execute(), await execute()]).toEqual(['paid', 'paid']);
    expect(calls).toEqual(['paid']);
  });

  test('of racing starts one wins, and the others are told which', async () => {
    const results = await Promise.allSettled(range(8).map(() => mode.client.start(waiter, undefined, { id: 'a' })));
    const winners = results.filter(({ status }) => status === 'fulfilled');
    expect(winners).toHaveLength(1);
    for (const { reason } of results.filter(({ status }) => status === 'rejected')) {
      expect(reason).toBeInstanceOf(WorkflowAlreadyStartedError);
      expect(reason).toMatchObject({ workflowId: 'a', runId: winners[0].value.runId });
    }
  });

  test('idConflict uses the open run, or terminates it', async () => {
    const first = await mode.client.start(waiter, undefined, { id: 'a' });
    const same = await mode.client.start(waiter, undefined, { id: 'a', idConflict: 'useExisting' });
    expect(same).toMatchObject({ runId: first.runId, started: false });
    const replaced = rejection(first.result());
    const next = await mode.client.start(waiter, undefined, { id: 'a', idConflict: 'terminate' });
    expect(next.runId).not.toBe(first.runId);
    expect(await replaced).toMatchObject({ status: 'TERMINATED', runId: first.runId });
    expect(await statusOf(next)).toBe('RUNNING');
  });

  test.each([
    ['allow', true, 'done'],
    ['allowFailed', false, 'done'],
    ['allowFailed', true, 'WORKFLOW_ALREADY_STARTED'],
    ['reject', false, 'WORKFLOW_ALREADY_STARTED'],
  ])('idReuse %s, where the earlier run succeeded: %s, gives %s', async (idReuse, succeeds, expected) => {
    await mode.worker({ workflows: [fickle] });
    await Promise.allSettled([mode.client.execute(fickle, succeeds, { id: 'a' })]);
    expect(await mode.client.execute(fickle, true, { id: 'a', idReuse }).catch(({ code }) => code)).toBe(expected);
  });

  test('takes options from the call, then the definition, then the client', async () => {
    const client = mode.newClient({
      defaults: { workflow: { taskQueue: 'client', attributes: { a: 'client', b: 'client', c: 'client' } } },
    });
    const declared = workflow('declared', {
      taskQueue: 'definition',
      attributes: { a: 'definition', b: 'definition' },
    });
    const handle = await client.start(declared, undefined, { attributes: { a: 'call' } });
    expect(await handle.describe()).toMatchObject({
      taskQueue: 'definition',
      attributes: { a: 'call', b: 'definition', c: 'client' },
    });
  });

  test('runs a declared workflow with the implementation that the worker gives it', async () => {
    const price = workflow<string, number>('price');
    const prices = new Map([['tea', 3]]);
    await mode.worker({ workflows: [price.implement((ctx, item) => ctx.run('look up', () => prices.get(item)))] });
    expect(await mode.client.execute(price, 'tea')).toBe(3);
  });

  test('names an unknown id in every call', async () => {
    const handle = mode.client.handle('nobody');
    const plain = ['result', 'describe', 'history', 'cancel', 'terminate', 'pause', 'resume', 'reset'];
    const calls = [
      ...plain.map((method) => () => handle[method]()),
      ...['signal', 'query', 'update'].map((method) => () => handle[method]('hello')),
      () => handle.watch().next(),
    ];
    for (const call of calls) {
      const error = await rejection(call());
      expect(error).toBeInstanceOf(WorkflowNotFoundError);
      expect(error.message).toContain('nobody');
    }
  });

  test('refuses a misspelt option, and stores nothing', async () => {
    const error = await rejection(mode.client.start(waiter, undefined, { id: 'a', runTimout: '1s' }));
    expect(error).toBeInstanceOf(InvalidOptionError);
    expect(error.message).toMatch(/runTimout.*runTimeout/);
    const answer = await http(mode, '/workflows', { type: 'waiter', id: 'a', runTimout: '1s' });
    expect(answer).toMatchObject({ status: 400, body: { detail: expect.stringContaining('runTimout') } });
    await expect(mode.client.handle('a').describe()).rejects.toThrow(WorkflowNotFoundError);
  });

  test.each([`a/b "c" 'd'`, '100% ?x=1&y#z', '..', '~.', '__proto__', '注文 🧾', ' a\tb\n', 'é'.repeat(500)])(
    'Ids in URLs: id %# works through the SDK, HTTP and a watch',
    async (id) => {
      await mode.worker({ workflows: [waiter] });
      const handle = await mode.client.start(waiter, undefined, { id });
      const path = `/workflows/${/^~*\.+$/.test(id) ? `~${id}` : encodeURIComponent(id)}`;
      await handle.signal(id, 'a name too');
      expect(await http(mode, `${path}/signals/finish`, { input: id })).toMatchObject({ body: { id } });
      expect((await http(mode, `${path}/result`)).body).toMatchObject({ id, result: id });
      expect((await eventsOf(handle, 'signalReceived'))[0].name).toBe(id);
      let last: unknown;
      for await (const change of handle.watch()) last = change;
      expect(last).toMatchObject({ type: 'end', run: { id, result: id } });
    },
  );
}
