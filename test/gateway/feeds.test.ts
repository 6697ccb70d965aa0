import { describe, expect, it } from 'vitest';
import { FEED_LIFETIME_MS } from '../../runtime/contracts/reads.js';
import { ofType, openApi } from './harness.js';

/** The next frames that say something, which `progress` does not. */
async function take(stream, count) {
  const frames = [];
  while (frames.length < count) {
    const { value } = await stream.next();
    if (value.type !== 'progress') frames.push(value);
  }
  return frames;
}

const range = (count) => Array.from({ length: count }, (_, n) => n);

describe('a namespace watch', () => {
  it('misses no run between its snapshot and its changes', async () => {
    const { call, stream, listed } = await openApi();
    await call('start', { id: 'listed', type: 't' });
    await listed('', 1);
    await call('start', { id: 'just started', type: 't' });
    const watch = stream('watchNamespace');
    const [snapshot] = await take(watch, 1);
    await call('start', { id: 'later', type: 't' });
    const seen = new Set(snapshot.runs.map(({ id }) => id));
    expect(seen).toContain('listed');
    while (seen.size < 3) seen.add((await take(watch, 1))[0].run.id);
    expect(seen).toEqual(new Set(['listed', 'just started', 'later']));
  });

  it('says once that a run stopped matching, and nothing of other runs', async () => {
    const { call, stream, runtime } = await openApi({ shardCount: 1 });
    await runtime.namespaces.create('shop');
    const watch = stream('watchNamespace', { query: "type = 't' AND NOT paused AND closedAt IS NULL" });
    await take(watch, 1);
    await call('start', { id: 'a', type: 't' });
    await call('start', { id: 'other', type: 'u' });
    await call('start', { namespace: 'shop', id: 'a', type: 't' });
    await call('pause', { id: 'a' });
    await call('terminate', { id: 'a' });
    await call('start', { id: 'b', type: 't' });
    await call('terminate', { id: 'b' });
    const changes = (await take(watch, 4)).map(({ run, matches }) => `${run.id} ${matches}`);
    expect(changes).toEqual(['a true', 'a false', 'b true', 'b false']);
  });

  it('resumes after any frame with no gap or duplicate, from memory and from the store', async () => {
    const { call, stream, listed } = await openApi();
    let [{ cursor }] = await take(stream('watchNamespace'), 1);
    const start = (n) => call('start', { id: `${n}`, type: 't' });
    await Promise.all(range(20).map(start));
    await listed('', 20);
    const seen = [];
    for (const n of range(40)) {
      if (n < 20) await start(20 + n);
      const watch = stream('watchNamespace', { cursor });
      const [frame] = await take(watch, 1);
      await watch.return();
      seen.push(Number(frame.run.id));
      cursor = frame.cursor;
    }
    expect(seen.sort((a, b) => a - b)).toEqual(range(40));
  });

  it('answers an old cursor, or one from another database, with expired and a snapshot', async () => {
    const { call, stream, skip } = await openApi();
    const watch = stream('watchNamespace');
    await take(watch, 1);
    await call('start', { id: 'a', type: 't' });
    const [{ cursor }] = await take(watch, 1);
    const anew = [{ type: 'expired' }, { type: 'snapshot' }];
    expect(await take((await openApi()).stream('watchNamespace', { cursor }), 2)).toMatchObject(anew);
    skip(FEED_LIFETIME_MS + 1000);
    const frames = await take(stream('watchNamespace', { cursor }), 2);
    expect(frames).toMatchObject(anew);
    expect(await take(stream('watchNamespace', { cursor: frames[0].cursor }), 2)).toMatchObject(anew);
  });

  it('keeps the cursor of a quiet watch young while other namespaces are busy', async () => {
    const { call, stream, skip, runtime } = await openApi();
    await runtime.namespaces.create('shop');
    const frames = [];
    const reading = async () => {
      for await (const frame of stream('watchNamespace')) frames.push(frame);
    };
    reading().catch(() => {});
    await expect.poll(() => frames.length).toBe(1);
    for (let skipped = 0; skipped < 2 * FEED_LIFETIME_MS; skipped += 60_000) {
      await call('start', { namespace: 'shop', type: 't' });
      const heard = frames.length;
      skip(60_000);
      await expect.poll(() => frames.length, { interval: 1 }).toBeGreaterThan(heard);
    }
    expect(frames.filter(ofType('expired'))).toEqual([]);
    await call('start', { id: 'a', type: 't' });
    const resumed = stream('watchNamespace', { cursor: frames.findLast(ofType('progress')).cursor });
    expect(await take(resumed, 1)).toMatchObject([{ run: { id: 'a' } }]);
  });

  it.each([
    [{ cursor: 'junk' }, /"cursor" must be/],
    [{ query: 'type =' }, /column 7/],
  ])('refuses %j', async (request, reason) => {
    await expect((await openApi()).stream('watchNamespace', request).next()).rejects.toThrow(reason);
  });
});

describe('a subscription', () => {
  it("gets its topic's messages from now on, once each and in order", async () => {
    const { call, stream } = await openApi();
    await call('emit', { topic: 'paid', message: 'before' });
    const subscription = stream('subscribe', { topic: 'paid' });
    expect((await subscription.next()).value.type).toBe('progress');
    const first = { topic: 'paid', message: 1, key: 'k', requestId: 'm1' };
    for (const request of [first, first, { topic: 'other', message: 0 }, { topic: 'paid', message: 2 }]) {
      await call('emit', request);
    }
    expect(await take(subscription, 2)).toMatchObject([
      { message: { id: 'm1', topic: 'paid', key: 'k', message: 1 } },
      { message: { message: 2 } },
    ]);
  });

  it('reads no further than its reader, who is told when it has fallen too far behind', async () => {
    const { call, stream, runtime, skip } = await openApi({ shardCount: 1 });
    const subscription = stream('subscribe', { topic: 'paid' });
    await subscription.next();
    const read = runtime.router.read.bind(runtime.router);
    let pages = 0;
    runtime.router.read = (request) => read(request).finally(() => pages++);
    await call('emit', { topic: 'paid', message: 0 });
    await take(subscription, 1);
    for (const message of range(20)) await call('emit', { topic: 'paid', message });
    expect(pages).toBe(1);
    skip(FEED_LIFETIME_MS + 1000);
    expect(await take(subscription, 1)).toMatchObject([{ type: 'expired' }]);
    await call('emit', { topic: 'paid', message: 'new' });
    expect(await take(subscription, 1)).toMatchObject([{ message: { message: 'new' } }]);
  });

  it("shares the node's reads with other subscribers", async () => {
    const { call, stream, runtime } = await openApi();
    const subscriptions = range(50).map(() => stream('subscribe', { topic: 'paid' }));
    await Promise.all(subscriptions.map((subscription) => subscription.next()));
    const read = runtime.router.read.bind(runtime.router);
    let reads = 0;
    runtime.router.read = (request) => ++reads && read(request);
    const received = Promise.all(subscriptions.map((subscription) => take(subscription, 1)));
    await call('emit', { topic: 'paid', message: 7 });
    expect((await received).map(([{ message }]) => message.message)).toEqual(range(50).fill(7));
    expect(reads).toBe(runtime.info().shardCount);
  });

  it.each(['', '.', '..', 'a b', 'é', 'x'.repeat(250)])('refuses the topic %j, as emit does', async (topic) => {
    const { call, stream } = await openApi();
    await expect(call('emit', { topic })).rejects.toThrow(/Kafka topic name/);
    await expect(stream('subscribe', { topic }).next()).rejects.toThrow(/Kafka topic name/);
  });
});
