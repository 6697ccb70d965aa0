import { activity, aesGcmCodec, ClientClosedError, InvalidRequestError, isEncoded, workflow } from 'perdure';
import { describe, expect, test } from 'vitest';
import { describeModes } from '../support/modes.js';
import { eventsOf, launch, outcome, range, waiter } from './shorthand.js';

const codec = aesGcmCodec({ keys: { a: new Uint8Array(32) }, keyId: 'a' });

/** Reads up to and including the first item that `isLast` accepts, and disconnects. */
async function readUntil(stream, isLast) {
  const items = [];
  for await (const item of stream) {
    if (isLast(item, items.push(item))) break;
  }
  return items;
}

const take = (stream, count) => readUntil(stream, (_item, taken) => taken === count);
const changesOf = (frames) => frames.filter(({ type }) => type === 'run');
const valuesOf = (messages) => messages.map(({ message }) => message);

describeModes('streams', (mode) => {
  describe('a namespace watch', () => {
    const cursorNow = async (query) => (await take(mode.client.watch(query), 1))[0].cursor;

    test('gives a snapshot, then the starts, states and ends of the runs that match', async () => {
      const order = workflow('order', async (ctx) => {
        await ctx.receive('pay');
        ctx.publish({ paidAt: new Date(5) });
        await ctx.receive('finish');
      });
      const client = mode.newClient({ codec });
      await client.start('order', undefined, { id: 'old', taskQueue: 'unserved' });
      await expect.poll(() => client.count()).toBe(1);
      await mode.worker({ workflows: [order], codec });

      const seen = [];
      for await (const frame of client.watch("type = 'order'")) {
        if (frame.type === 'snapshot') {
          expect(frame.runs).toMatchObject([{ id: 'old', status: 'RUNNING' }]);
          await client.start('other');
          await client.start(order, undefined, { id: 'new' });
        }
        if (frame.type !== 'run' || frame.run.id === 'old') continue;
        seen.push(frame);
        if (frame.run.status !== 'RUNNING') break;
        await client.handle('new').signal(frame.state ? 'finish' : 'pay');
      }
      expect(seen).toMatchObject([
        { run: { id: 'new', status: 'RUNNING' } },
        { run: { id: 'new', status: 'RUNNING' }, state: { paidAt: new Date(5) } },
        { run: { id: 'new', status: 'COMPLETED' } },
      ]);
    });

    test('says once that a run has stopped matching', async () => {
      const query = "status = 'RUNNING'";
      const cursor = await cursorNow(query);
      await (await mode.client.start(waiter)).terminate();
      const frames = await readUntil(mode.client.watch(query, { cursor }), ({ matches }) => matches === false);
      expect(changesOf(frames)).toMatchObject([
        { matches: true, run: { status: 'RUNNING' } },
        { matches: false, run: { status: 'TERMINATED' } },
      ]);
    });

    test('resumes from any cursor with no gap and no duplicate, also once the changes are stored', async () => {
      let cursor = await cursorNow();
      const ids = range(20).map((index) => `w-${index}`);
      await Promise.all(ids.map(async (id) => (await mode.client.start(waiter, undefined, { id })).terminate()));
      const seen = [];
      while (seen.length < 40) {
        if (seen.length === 20) await expect.poll(() => mode.client.count("status = 'TERMINATED'")).toBe(20);
        let changes = 0;
        const frames = await readUntil(
          mode.client.watch('', { cursor }),
          ({ type }) => type === 'run' && ++changes === 5,
        );
        expect(frames.map(({ type }) => type)).not.toContain('snapshot');
        seen.push(...changesOf(frames).map(({ run }) => run));
        cursor = frames.at(-1).cursor;
      }
      for (const id of ids) {
        expect(seen.filter((run) => run.id === id).map(({ status }) => status)).toEqual(['RUNNING', 'TERMINATED']);
      }
    });

    test('answers an old cursor with a fresh snapshot, and refuses what is no cursor', async () => {
      const cursor = (await cursorNow()).replace(/\.\w+/, '.1');
      expect(await take(mode.client.watch('', { cursor }), 2)).toMatchObject([
        { type: 'expired' },
        { type: 'snapshot' },
      ]);
      await expect(take(mode.client.watch('', { cursor: 'junk' }), 1)).rejects.toBeInstanceOf(InvalidRequestError);
      await expect(take(mode.client.watch('type ='), 1)).rejects.toMatchObject({ details: { column: 7 } });
    });

    test('ends when its signal aborts, or its client closes', async () => {
      const abort = new AbortController();
      const client = mode.newClient();
      const [aborted, closed] = [client.watch('', { signal: abort.signal }), client.watch()];
      await Promise.all([aborted.next(), closed.next()]);
      const endings = [aborted, closed].map((watch) => readUntil(watch, () => false).catch((error) => error));
      abort.abort(new Error('enough'));
      await client.close();
      expect(await Promise.all(endings)).toEqual([new Error('enough'), expect.any(ClientClosedError)]);
    });
  });

  describe('a topic', () => {
    test("gives each subscriber a client's messages once and in order, from when it subscribed", async () => {
      const { client } = mode;
      await client.emit('prices', 'too early');
      const subscriptions = await Promise.all(range(2).map(() => mode.newClient().subscribe('prices').ready()));
      await client.emit('other', 'elsewhere');
      await mode.newClient({ namespace: 'default' }).emit('prices', 'not ours');
      const { id } = await client.emit('prices', new Map([[1, 2n]]), { key: 'laptop', requestId: 'once' });
      expect(await client.emit('prices', 'again', { requestId: 'once' })).toEqual({ id });
      await client.emit('prices');
      for (const subscription of subscriptions) {
        const messages = await take(subscription, 2);
        expect(valuesOf(messages)).toEqual([new Map([[1, 2n]]), undefined]);
        expect(messages[0]).toMatchObject({ id, topic: 'prices', key: 'laptop' });
      }
    });

    test('resumes after a cursor, in another client too', async () => {
      const subscription = await mode.client.subscribe('counts').ready();
      for (const count of range(6)) await mode.client.emit('counts', count);
      const [, { cursor }] = await take(subscription, 2);
      expect(valuesOf(await take(subscription, 2))).toEqual([2, 3]);
      expect(valuesOf(await take(mode.newClient().subscribe('counts', { cursor }), 4))).toEqual([2, 3, 4, 5]);
    });

    test("carries a workflow's messages once, whatever is replayed, and under its codec", async () => {
      const teller = workflow('teller', async (ctx) => {
        for (const step of range(3)) {
          ctx.emit('steps', { step });
          await ctx.sleep(1);
        }
      });
      await mode.worker({ workflows: [teller], codec });
      const client = mode.newClient({ codec });
      const [keyed, keyless] = await Promise.all([client, mode.client].map((each) => each.subscribe('steps').ready()));
      const handle = await client.start(teller, undefined, { id: 't' });
      await handle.result();
      const messages = await take(keyed, 3);
      expect(valuesOf(messages)).toEqual([{ step: 0 }, { step: 1 }, { step: 2 }]);
      expect(messages[0]).toMatchObject({ key: 't', from: { workflowId: 't', runId: handle.runId } });
      expect(new Set(messages.map(({ id }) => id)).size).toBe(3);
      expect(valuesOf(await eventsOf(handle, 'messageEmitted'))).toEqual(valuesOf(messages));
      expect(valuesOf(await take(keyless, 3)).map(isEncoded)).toEqual([true, true, true]);
    });
  });

  test('a watch token is good for as long as was asked', async () => {
    const handle = await mode.client.start(waiter);
    const asked = Date.now();
    const { token, expiresAt } = await handle.watchToken({ ttl: '1h' });
    expect(expiresAt).toBeGreaterThanOrEqual(asked + 3_600_000);
    expect(expiresAt).toBeLessThanOrEqual(Date.now() + 3_600_000);
    const [snapshot] = await take(mode.newClient({ apiKey: token }).handle(handle.id).watch(), 1);
    expect(snapshot.run.runId).toBe(handle.runId);
  });

  test('signals that are not awaited arrive in the order of their calls, whatever their size', async () => {
    const handle = await launch(mode, async (ctx) => {
      const received = [];
      while (received.length < 600) received.push((await ctx.receive('add')).index);
      return received;
    });
    const padding = (index) => (index % 100 === 7 ? 'x'.repeat(300_000) : '');
    await Promise.all(range(600).map((index) => handle.signal('add', { index, padding: padding(index) })));
    expect(await handle.result()).toEqual(range(600));
  });

  test('what Promise.allSettled gives can be a result', async () => {
    const half = activity('half', (_ctx, n) => (n % 2 ? Promise.reject(new RangeError('odd')) : n / 2));
    const call = (ctx, n) => ctx.call(half, n, { retry: { maxAttempts: 1 } });
    const settle = (ctx) => Promise.allSettled([call(ctx, 2), call(ctx, 3)]);
    expect(await outcome(mode, settle, { activities: [half] })).toMatchObject([
      { status: 'fulfilled', value: 1 },
      { status: 'rejected', reason: { name: 'ActivityFailure', activity: 'half', cause: { name: 'RangeError' } } },
    ]);
  });
});
