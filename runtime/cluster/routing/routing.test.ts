import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { DEFAULT_LIMITS } from '../../../sdk/protocol/limits.js';
import { FakeNetwork } from '../../../test/cluster/fake-network.js';
import { systemClock } from '../../common/clock.js';
import { RecordCodec } from '../../kafka/inbox/records.js';
import { CommandRouter } from './commands.js';
import { Directory } from './directory.js';
import { ReadRouter } from './reads.js';

const pass = (milliseconds = 1) => vi.advanceTimersByTimeAsync(milliseconds);
const address = { namespace: 'default', id: 'w' };

/** A gateway node, and two others that may own the only shard. */
function setUp() {
  const network = new FakeNetwork();
  const mesh = network.add('gateway');
  const others = { a: network.add('a'), b: network.add('b') };
  const directory = new Directory(mesh, { known: [] });
  for (const node in others) network.link('gateway', node);
  const produced = [];
  const producer = {
    full: false,
    trouble: undefined,
    isFull: () => producer.full,
    troubleOf: () => producer.trouble,
    write(record, done) {
      produced.push(JSON.parse(record.value));
      if (!producer.trouble) done();
    },
  };
  const codec = new RecordCodec('inbox', 'secret', DEFAULT_LIMITS);
  const commands = new CommandRouter({ mesh, directory, producer, codec, shardCount: 1, clock: systemClock });
  const reads = new ReadRouter(mesh, directory, 1, systemClock);
  const say = (node, message) => {
    others[node].send('gateway', message);
    return pass();
  };
  const outcome = (promise) => promise.catch((error) => error.problem ?? error);
  return {
    network,
    producer,
    produced,
    say,
    requestIds: () => produced.map(({ requestId }) => requestId),
    own: (node, epoch) => say(node, { type: 'holdings', owned: [{ shard: 0, epoch }], troubles: [] }),
    submit: (requestId, fields = {}, signal?) =>
      outcome(commands.submit({ ...address, kind: 'signal', name: 's', requestId, ...fields }, signal)),
    read: (signal?) => outcome(reads.read({ ...address, kind: 'result', wait: 20_000 }, signal)),
    lastRead: () => network.sent.findLast(({ message }) => message.type === 'read'),
  };
}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe('commands', () => {
  it('wait for an owner, and go again in order to each new one', async () => {
    const { submit, own, say, produced, requestIds } = setUp();
    const [first, second] = [submit('1'), submit('2')];
    await pass(1000);
    expect(produced).toEqual([]);
    await own('a', 1);
    await own('b', 2);
    await own('b', 3);
    expect(requestIds()).toEqual(['1', '2', '1', '2', '1', '2']);
    await say('b', { type: 'reply', ticket: produced[0].route.ticket, reply: { value: 'done' } });
    await say('b', {
      type: 'reply',
      ticket: produced[1].route.ticket,
      reply: { problem: { code: 'WORKFLOW_CLOSED' } },
    });
    expect([await first, await second]).toEqual(['done', { code: 'WORKFLOW_CLOSED' }]);
    await pass(1000);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('go again when the link to the owner returns, but not for a deposed owner', async () => {
    const { submit, own, network, requestIds } = setUp();
    await own('a', 2);
    submit('1');
    await own('b', 1);
    expect(requestIds()).toEqual(['1']);
    network.cut('gateway', 'b');
    network.cut('gateway', 'a');
    network.link('gateway', 'a');
    await own('a', 2);
    expect(requestIds()).toEqual(['1', '1']);
  });

  it('to one workflow keep their order when a silent owner is asked again', async () => {
    const { submit, own, produced, requestIds } = setUp();
    await own('a', 1);
    submit('old');
    await pass(16_000);
    submit('young');
    produced.length = 0;
    await pass(6000);
    expect(requestIds()).toEqual(['old', 'young']);
  });

  it('give a silent owner a minute, and an update as long as its caller stays', async () => {
    const { submit, own, requestIds } = setUp();
    const caller = new AbortController();
    await own('a', 1);
    const signal = submit('signal');
    const update = submit('update', { kind: 'update', id: 'other' }, caller.signal);
    await pass(600_000);
    expect(await signal).toMatchObject({ code: 'UNAVAILABLE' });
    expect(requestIds().filter((id) => id === 'update').length).toBeLessThan(15);
    caller.abort('left');
    await pass(1000);
    expect(await update).toBe('left');
  });

  it('say that Kafka is down, without piling up copies', async () => {
    const { submit, own, producer, requestIds } = setUp();
    await own('a', 1);
    producer.trouble = 'Kafka is down';
    const outcome = submit('1');
    await own('b', 2);
    await pass(31_000);
    expect(await outcome).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringContaining('Kafka is down') });
    expect(requestIds()).toEqual(['1']);
  });

  it.each([
    ['MESSAGE_TOO_LARGE', 'LIMIT_EXCEEDED'],
    ['INVALID_RECORD', 'UNAVAILABLE'],
  ])('that Kafka refuses with %s get %s', async (type, code) => {
    const { submit, own, producer } = setUp();
    await own('a', 1);
    producer.write = (_record, done) => done(Object.assign(new Error('refused'), { type }));
    expect(await submit('1')).toMatchObject({ code });
  });

  it('are refused at once when too large, or when the queue is full', async () => {
    const { submit, own, producer, produced } = setUp();
    await own('a', 1);
    expect(await submit('1', { input: 'x'.repeat(4 * 1024 * 1024) })).toMatchObject({ code: 'LIMIT_EXCEEDED' });
    producer.full = true;
    expect(await submit('2')).toMatchObject({ code: 'OVERLOADED', retryAfter: 1000 });
    expect(produced).toEqual([]);
  });
});

describe('reads', () => {
  it('move to the next owner with what is left of their wait, and ignore the last one', async () => {
    const { read, own, say, lastRead } = setUp();
    await own('a', 1);
    const outcome = read();
    const stale = lastRead().message.ticket;
    await pass(4999);
    await own('b', 2);
    expect(lastRead()).toMatchObject({ to: 'b', message: { request: { wait: 15_000 } } });
    await say('a', { type: 'readAnswer', ticket: stale, value: 'stale' });
    await say('b', { type: 'readAnswer', ticket: lastRead().message.ticket, value: 'fresh' });
    expect(await outcome).toBe('fresh');
  });

  it('are tried again after UNAVAILABLE', async () => {
    const { read, own, say, lastRead } = setUp();
    await own('a', 1);
    const outcome = read();
    await say('a', { type: 'readAnswer', ticket: lastRead().message.ticket, problem: { code: 'UNAVAILABLE' } });
    await pass(1000);
    await say('a', { type: 'readAnswer', ticket: lastRead().message.ticket, value: 'fresh' });
    expect(await outcome).toBe('fresh');
  });

  it('end when the caller leaves', async () => {
    const { read, own } = setUp();
    const caller = new AbortController();
    await own('a', 1);
    const outcome = read(caller.signal);
    caller.abort('left');
    await pass(1000);
    expect(await outcome).toBe('left');
    expect(vi.getTimerCount()).toBe(0);
  });
});

it('fails requests after 20 s without an owner, with the reason that a node gave', async () => {
  const { submit, read, own, say, network } = setUp();
  await own('a', 1);
  const ended = vi.fn();
  for (const request of [submit('1'), read()]) request.then(ended);
  network.cut('gateway', 'a');
  await say('b', { type: 'holdings', owned: [], troubles: [{ shard: 0, reason: 'Cassandra is down.' }] });
  await pass(19_000);
  expect(ended).not.toHaveBeenCalled();
  await pass(2000);
  const problem = { code: 'UNAVAILABLE', message: 'Shard 0 did not answer. Cassandra is down.', details: { shard: 0 } };
  expect(ended.mock.calls).toEqual([[problem], [problem]]);
});
