import { once } from 'node:events';
import { createServer } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { connectToFakeKafka, fastClock } from '../../test/support/fake-kafka.js';
import { KafkaAdmin } from './admin.js';
import { KafkaClient } from './kafka-client.js';

async function setUp() {
  const parts = await connectToFakeKafka();
  return { ...parts, admin: new KafkaAdmin(parts.client, parts.clock) };
}

describe('KafkaAdmin', () => {
  it("never asks about all topics, so someone else's may lack a leader", async () => {
    const { kafka, admin } = await setUp();
    kafka.createTopic('ours', [0]);
    kafka.createTopic('theirs', [1])[0].leader = -1;
    await admin.checkConnection();
    expect(await admin.placement('ours')).toEqual({ replicas: 1, liveBrokers: 3 });
    expect(await admin.ends('ours')).toEqual([{ partition: 0, low: 0, high: 0 }]);
    expect(await admin.countPartitions('missing')).toBeUndefined();
    expect(new Set(kafka.metadataRequests.flat())).toEqual(new Set(['ours', 'missing']));
  });

  it('gets an answer from another broker, before the first counts as silent', async () => {
    const { kafka, admin, silent } = await setUp();
    kafka.brokers[0].frozen = true;
    await admin.checkConnection();
    expect(silent()).toEqual([]);
  });

  it('does not take a topic for missing on the word of a broker that has just started', async () => {
    const { kafka, admin } = await setUp();
    kafka.createTopic('t', [1]);
    kafka.brokers[0].uninformed = true;
    expect(await admin.countPartitions('t')).toBe(1);
    for (const broker of kafka.brokers) broker.uninformed = true;
    await expect(admin.countPartitions('t')).rejects.toThrow('does not know its cluster yet');
  });

  it('gives the ends of the partitions that answer, and names the cause for each of the others', async () => {
    const { kafka, admin } = await setUp();
    const partitions = kafka.createTopic('t', [0], [1], [2]);
    partitions[0].high = 5;
    partitions[2].leader = -1;
    kafka.brokers[1].frozen = true;
    expect(await admin.endsOrErrors('t')).toMatchObject([
      { partition: 0, low: 0, high: 5 },
      { message: expect.stringContaining(`broker ${kafka.addresses[1]} is silent`) },
      { message: expect.stringContaining('partition 2 has no leader') },
    ]);
    const all = admin.offsetsAt('t', 1);
    for (const partition of partitions) partition.leader = 0;
    expect(await all).toEqual([5, 0, 0]);
  });

  it('gives up on a broker that stays silent, naming it, or sooner when interrupted', async () => {
    const { kafka, admin } = await setUp();
    kafka.createTopic('t', [1]);
    kafka.brokers[1].frozen = true;
    await expect(admin.ends('t')).rejects.toThrow(`broker ${kafka.addresses[1]} is silent`);
    const ends = admin.ends('t');
    admin.interrupt();
    await expect(ends).rejects.toThrow('interrupted');
  });

  it.each([
    ['refuses the connection', undefined, /ECONNREFUSED [\d.:]+\.$/],
    ['hangs up', (socket) => socket.end(), /it closed the connection\.$/],
    ['answers with a TLS alert', (socket) => socket.end(Buffer.from('15030300020250', 'hex')), /it expects TLS\.$/],
    ['speaks HTTP', (socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n'), /not in Kafka's protocol\.$/],
  ])('says only what it saw of a server that %s', async (_, onRequest, cause) => {
    const server = createServer((socket) => socket.on('error', () => {}).once('data', () => onRequest(socket)));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const settings = { brokers: [`127.0.0.1:${server.address().port}`] };
    const client = new KafkaClient({ settings, clock: fastClock, health: { silent() {}, answers() {} } });
    onTestFinished(() => [client.close(), server.close()]);
    if (!onRequest) server.close();
    await expect(new KafkaAdmin(client, fastClock).checkConnection()).rejects.toThrow(cause);
  });
});
