import { activity, InvalidRequestError, NeedsClusterError, signal, where, workflow } from 'perdure';
import { describe, expect, test } from 'vitest';
import { describeModes } from '../support/modes.js';
import { http, range, rejection, statusOf, untilEvent, waiter } from './shorthand.js';

const idsOf = (runs) => runs.map(({ id }) => id);

describeModes('search', (mode) => {
  const found = async (query) => idsOf(await mode.client.list(query).toArray()).sort();
  const untilFound = (query, ids) => expect.poll(() => found(query), { interval: 100 }).toEqual(ids);
  const untilCount = (query, count) => expect.poll(() => mode.client.count(query), { interval: 100 }).toBe(count);

  async function startMany(count, prefix = 'w') {
    const start = (index) => mode.client.start(waiter, undefined, { id: `${prefix}-${index}`, attributes: { index } });
    const handles = await Promise.all(range(count).map(start));
    await untilCount(where`id STARTS WITH ${prefix}`, count);
    return handles;
  }

  describe('latest', () => {
    const runIdsOf = async (query) => (await mode.client.list(query).toArray()).map(({ runId }) => runId).sort();

    test('leaves out the runs that a reuse of the id, a reset or a continuation has followed', async () => {
      const { client } = mode;
      const job = workflow('job', (ctx, step) => {
        if (step === 'fail') throw new Error('as planned');
        return step === 'continue' ? ctx.continueAsNew('end') : step;
      });
      await mode.worker({ workflows: [job, waiter] });
      const run = (id, step) => client.execute(job, step, { id }).catch(() => {});
      await Promise.all([run('reused', 'fail'), run('reset', 'fail'), run('failed', 'fail'), run('chain', 'continue')]);
      await run('reused', 'end');
      await client.handle('reset').reset();
      await rejection(client.handle('reset').result());
      await client.start(waiter, undefined, { id: 'open', attributes: { latest: false } });
      await untilCount("status != 'RUNNING' OR id = 'open'", 8);

      const described = ['reused', 'reset', 'failed', 'chain', 'open'].map((id) => client.handle(id).describe());
      expect(await runIdsOf('latest')).toEqual((await Promise.all(described)).map(({ runId }) => runId).sort());
      expect(await found('NOT latest')).toEqual(['chain', 'reset', 'reused']);
      expect(await found("status = 'FAILED' AND latest")).toEqual(['failed', 'reset']);
      expect(await found('latest = false')).toEqual(['open']);
      expect(await client.batch("latest AND status = 'FAILED'", 'reset', { dryRun: true })).toMatchObject({
        matched: 2,
      });
    });

    test('in a watch lets a run go when another takes its id', async () => {
      const { client } = mode;
      const watch = client.watch("latest AND status = 'TERMINATED'");
      await watch.next();
      const first = await client.start(waiter, undefined, { id: 'a' });
      await first.terminate();
      const second = await client.start(waiter, undefined, { id: 'a' });
      await second.terminate();
      await client.handle('a').reset();
      const changes = [];
      for await (const { run, matches } of watch) {
        if (run && changes.push([run.runId, matches]) === 4) break;
      }
      expect(changes).toEqual(
        [first, second].flatMap(({ runId }) => [
          [runId, true],
          [runId, false],
        ]),
      );
    });
  });

  describe('a count', () => {
    test('is split by a field or an attribute, the largest group first', async () => {
      const { client } = mode;
      for (const [type, attributes] of [
        ['order', { tier: 1 }],
        ['order', { tier: 1, type: 'x' }],
        ['order', { tier: '1' }],
      ]) {
        await client.start(type, 1, { attributes });
      }
      await (await client.start('refund')).terminate();
      await untilCount("status = 'TERMINATED'", 1);
      await untilCount('', 4);
      const by = async (groupBy, query = '') =>
        (await client.count(query, { groupBy })).map(({ value, count }) => [value, count]);
      expect(await by('status')).toEqual([
        ['RUNNING', 3],
        ['TERMINATED', 1],
      ]);
      expect(await by('type')).toEqual([
        ['order', 3],
        ['refund', 1],
      ]);
      expect(await by('tier', "type = 'order'")).toEqual([
        [1, 2],
        ['1', 1],
      ]);
      expect(await by('attributes.type')).toEqual([
        [null, 3],
        ['x', 1],
      ]);
      expect(await by('paused')).toEqual([[false, 4]]);
      expect(await by('type', "id = 'none'")).toEqual([]);
      expect((await http(mode, '/count?groupBy=taskQueue')).body).toEqual({
        count: 4,
        groups: [{ value: 'default', count: 4 }],
      });
    });

    test('says what it cannot group by', async () => {
      for (const [groupBy, reason] of [
        ['startedAt', /is a time/],
        ['type, status', /name one field/],
        ['Status', /write status/],
      ]) {
        const error = await rejection(mode.client.count('', { groupBy }));
        expect(error).toMatchObject({ message: expect.stringMatching(reason), details: { path: 'groupBy' } });
      }
    });
  });

  describe('a list', () => {
    test('filters by fields, times and attributes', async () => {
      const { client } = mode;
      await client.start('order', 1, { id: 'eu-1', attributes: { amount: 50, gift: true, type: 'mine' } });
      await client.start('order', 1, { id: 'eu-2', attributes: { amount: 150 }, taskQueue: 'shop' });
      const ended = await client.start('refund', 1, { id: 'us-1', attributes: { amount: 500 } });
      await ended.terminate();
      await untilFound("status = 'TERMINATED'", ['us-1']);
      await untilFound(undefined, ['eu-1', 'eu-2', 'us-1']);

      const { closedAt } = await ended.describe();
      for (const [query, ids] of [
        ["type = 'order' AND status = 'RUNNING' AND amount > 100", ['eu-2']],
        ["status = 'RUNNING'", ['eu-1', 'eu-2']],
        ["id STARTS WITH 'eu-' AND NOT taskQueue = 'shop'", ['eu-1']],
        ['amount = 500 OR gift = true', ['eu-1', 'us-1']],
        ["attributes.type = 'mine'", ['eu-1']],
        [where`runId IN ${[ended.runId, 'other']}`, ['us-1']],
        [where`closedAt >= ${new Date(closedAt)}`, ['us-1']],
        [where`startedAt > ${new Date(closedAt)}`, []],
      ]) {
        expect(await found(query), query).toEqual(ids);
        expect(await client.count(query), query).toBe(ids.length);
      }
      const { body } = await http(mode, `/workflows?query=${encodeURIComponent('amount = 500')}`);
      expect(body.runs).toMatchObject([{ id: 'us-1', type: 'refund', closedAt, attributes: { amount: 500 } }]);
    });

    test('is newest first, in pages that later starts do not disturb', async () => {
      await startMany(25);
      const first = (await mode.client.list('', { pageSize: 10 }).pages().next()).value;
      await startMany(5, 'late');
      const rest = await mode.client.list('', { pageSize: 4, cursor: first.next }).toArray();
      const runs = [...first.runs, ...rest];
      expect(runs.map(({ attributes }) => attributes.index).sort((a, b) => a - b)).toEqual(range(25));
      const times = runs.map(({ startedAt }) => startedAt);
      expect(times).toEqual(times.toSorted((a, b) => b - a));
      const newest = await mode.client.list('', { limit: 5, pageSize: 2 }).toArray();
      expect(idsOf(newest).sort()).toEqual(range(5).map((index) => `late-${index}`));
    });

    test('follows changes of attributes, and has children and each run of a chain', async () => {
      const parent = workflow('parent', async (ctx, round = 1) => {
        if (round === 2) return;
        await ctx.start(waiter, undefined, { id: 'child', parentClose: 'abandon' });
        await ctx.receive('go');
        ctx.setAttributes({ stage: 'paid' });
        await ctx.receive('go');
        await ctx.continueAsNew(2);
      });
      await mode.worker({ workflows: [parent, waiter] });
      const handle = await mode.client.start(parent, 1, { id: 'p', attributes: { stage: 'new' } });
      await untilFound("stage = 'new'", ['p']);
      await untilFound("parentId = 'p'", ['child']);
      await handle.signal('go');
      await untilFound("stage = 'paid'", ['p']);
      expect(await found("stage = 'new'")).toEqual([]);
      await handle.signal('go');
      await untilFound("id = 'p' AND status IN ('CONTINUED_AS_NEW', 'COMPLETED')", ['p', 'p']);
    });

    test('finds blocked runs and failing activities, until they recover', async () => {
      let healthy = false;
      const flaky = activity('flaky', () => healthy || Promise.reject(new Error('down')));
      const calls = workflow('calls', (ctx) => ctx.call(flaky, undefined, { retry: { maxInterval: 50 } }));
      const buggy = workflow('buggy', () => null.field);
      const first = await mode.worker({ workflows: [calls, buggy, waiter], activities: [flaky] });
      for (const type of ['calls', 'buggy', 'waiter']) await mode.client.start(type, undefined, { id: type });
      await untilFound('blocked = true', ['buggy']);
      await untilFound('failing = true', ['calls']);

      healthy = true;
      await first.shutdown();
      await mode.worker({ workflows: [calls, workflow('buggy', () => 'fixed')], activities: [flaky] });
      await untilFound("status = 'COMPLETED'", ['buggy', 'calls']);
      expect(await found('blocked OR failing')).toEqual([]);
    });

    test('takes any text as a value, and keeps namespaces apart', async () => {
      const text = "x' OR id != '\\ \n%_é😀";
      await mode.client.start('order', 1, { id: text, attributes: { ['__proto__']: text } });
      await mode.client.start('order', 1, { id: 'plain' });
      await untilCount('', 2);
      expect(await found(where`id = ${text}`)).toEqual([text]);
      expect(await found(where`__proto__ = ${text}`)).toEqual([text]);
      expect(await mode.newClient({ namespace: 'default' }).count()).toBe(0);
    });

    test('points at a mistake in its query', async () => {
      const error = await rejection(found("type = 'a' AND AND"));
      expect(error).toBeInstanceOf(InvalidRequestError);
      expect(error.details.column).toBe(16);
    });
  });

  describe('a batch', () => {
    test('changes nothing in a dry run, and then only what matches, page by page', async () => {
      const handles = await startMany(12);
      const progress = [];
      const options = { pageSize: 4, onProgress: ({ runs }) => progress.push(idsOf(runs)) };
      const dry = await mode.client.batch('index < 10', 'terminate', { ...options, dryRun: true });
      expect(dry).toEqual({ matched: 10, succeeded: 0, failures: [] });
      expect(progress.flat().sort()).toEqual(idsOf(handles.slice(0, 10)));
      expect(progress.length).toBeGreaterThan(2);
      expect(await Promise.all(handles.map(statusOf))).toEqual(Array(12).fill('RUNNING'));

      await mode.worker({ workflows: [waiter] });
      await handles[0].signal('finish');
      await handles[0].result();
      const done = await mode.client.batch('index < 10', { kind: 'terminate', reason: 'tidying' }, options);
      expect(done).toMatchObject({ matched: 10, succeeded: 9 });
      expect(done.failures).toMatchObject([{ id: 'w-0', error: { code: 'WORKFLOW_CLOSED' } }]);
      expect(await Promise.all(handles.map(statusOf))).toEqual([
        'COMPLETED',
        ...Array(9).fill('TERMINATED'),
        'RUNNING',
        'RUNNING',
      ]);
      expect((await handles[1].history()).at(-1).reason).toBe('tidying');
    });

    test('that was interrupted and is repeated signals each run once', async () => {
      const handles = await startMany(6);
      const action = { kind: 'signal', name: signal('finish'), input: new Date(5) };
      const options = { requestId: 'once', pageSize: 2 };
      const onProgress = () => Promise.reject(new Error('interrupted'));
      await expect(mode.client.batch('index >= 0', action, { ...options, onProgress })).rejects.toThrow('interrupted');
      expect(await mode.client.batch('index >= 0', action, options)).toMatchObject({ succeeded: 6 });
      await mode.worker({ workflows: [waiter] });
      for (const handle of handles) {
        expect(await handle.result()).toEqual(new Date(5));
        expect((await handle.history()).filter(({ type }) => type === 'signalReceived')).toHaveLength(1);
      }
    });

    test('pauses, resumes and cancels', async () => {
      await mode.worker({ workflows: [waiter] });
      await startMany(3);
      await mode.client.batch('index > 0', 'pause');
      await untilFound('paused', ['w-1', 'w-2']);
      await mode.client.batch('paused', 'resume');
      await mode.client.batch('index != 1', 'cancel');
      await untilFound("status = 'CANCELED'", ['w-0', 'w-2']);
      await untilFound('paused', []);
    });

    test('resets each workflow once, although the new runs match too', async () => {
      await startMany(5);
      const reset = () => mode.client.batch("type = 'waiter'", 'reset', { requestId: 'once', pageSize: 2 });
      expect(await reset()).toEqual({ matched: 5, succeeded: 5, failures: [] });
      await untilCount('', 10);
      const runIds = () =>
        Promise.all(range(5).map(async (n) => (await mode.client.handle(`w-${n}`).describe()).runId));
      const before = await runIds();
      await reset();
      expect(await runIds()).toEqual(before);
    });
  });

  test('a task queue shows its backlog by type, and then the worker that cleared it', async () => {
    const { client } = mode;
    const pack = activity('pack', () => 'packed', { taskQueue: 'depot' });
    const order = workflow('order', (ctx) => ctx.call(pack));
    const handles = await Promise.all(range(5).map(() => client.start(order)));
    const backlogOf = (name) => async () => (await client.taskQueues.describe(name)).backlog;
    await expect
      .poll(backlogOf())
      .toEqual([{ kind: 'workflow', type: 'order', waiting: 5, oldestSince: expect.any(Number) }]);

    await mode.worker({ workflows: [order], identity: 'front' });
    for (const handle of handles) await untilEvent(handle, 'activityScheduled');
    await expect.poll(backlogOf('depot')).toMatchObject([{ kind: 'activity', type: 'pack', waiting: 5 }]);
    await mode.worker({ activities: [pack], taskQueue: 'depot', identity: 'back' });
    await Promise.all(handles.map((handle) => handle.result()));
    await expect
      .poll(() => client.taskQueues.list())
      .toMatchObject([
        { name: 'default', backlog: [], workers: [{ identity: 'front', workflows: ['order'], activities: [] }] },
        { name: 'depot', backlog: [], workers: [{ identity: 'back', workflows: [], activities: ['pack'] }] },
      ]);
    expect(await client.taskQueues.describe('unused')).toEqual({ name: 'unused', workers: [], backlog: [] });
  });

  test('triggers are there only with Kafka', async () => {
    const listed = await mode.client.triggers.list().catch((error) => error);
    expect(listed).toEqual(mode.name === 'cluster' ? [] : expect.any(NeedsClusterError));
  });
});
