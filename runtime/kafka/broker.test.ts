import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FakeKafka } from '../../test/support/fake-kafka.js';
import { Broker } from './broker.js';
import { fetchRequest } from './wire/fetch.js';
import { produceRequest } from './wire/produce.js';
import { metadata } from './wire/requests.js';

const MINUTE_MS = 60_000;

/** Nothing ages the broker, so it sends no probe and no request times out. */
async function setUp(settings = {}) {
  const kafka = await FakeKafka.start(1);
  kafka.createTopic('t', [0]);
  const broker = new Broker(kafka.addresses[0], settings, { silent() {}, answers() {} });
  onTestFinished(() => broker.close());
  return { kafka, broker };
}

describe('Broker', () => {
  it.each([
    produceRequest('t', [{ partition: 0, items: [{ key: null, value: null }] }], 0),
    fetchRequest('t', [{ partition: 0, offset: 0 }], 0, { partitionBytes: 1, totalBytes: 1 }),
  ])('lets no other request wait on a connection that a $api has put over a quota', async (request) => {
    const { kafka, broker } = await setUp();
    kafka.throttled = request.api;
    await broker.send(request);
    expect((await broker.send(metadata('t'))).brokers).toHaveLength(1);
  });

  it('keeps a login for most of its time, and logs in again before it runs out', async () => {
    const { kafka, broker } = await setUp({ sasl: { mechanism: 'plain', username: 'a', password: 'b' } });
    kafka.loginLastsMs = 60 * MINUTE_MS;
    const now = vi.spyOn(performance, 'now');
    onTestFinished(() => now.mockRestore());
    const logins = [];
    for (const minutes of [0, 45, 55, 61, 200]) {
      now.mockReturnValue(minutes * MINUTE_MS);
      await broker.send(metadata('t'));
      logins.push(kafka.logins);
    }
    expect(logins).toEqual([1, 1, 2, 2, 3]);
  });
});
