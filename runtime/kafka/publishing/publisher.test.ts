import { setImmediate as settle } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { KafkaPublisher } from './publisher.js';

function setUp() {
  const [writes, letters, confirmed] = [[], [], []];
  const publisher = new KafkaPublisher({
    cluster: 'c',
    writers: { write: (_, record, done) => writes.push({ record, done }) },
    deadLetters: { setAside: () => new Promise((store) => letters.push(store)) },
    clock: { defer: queueMicrotask },
    confirm: (_, number) => confirmed.push(number),
  });
  function publish(...numbers) {
    const headers = { 'perdure-run-id': 'forged', traceparent: 'kept' };
    for (const number of numbers) {
      publisher.publish(0, number, {
        kind: 'message',
        namespace: 'n',
        message: { id: `${number}`, topic: 't', headers },
      });
    }
  }
  const ids = () => writes.map(({ record }) => Number(record.headers['perdure-id']));
  return { publish, writes, ids, letters, confirmed };
}

describe('KafkaPublisher', () => {
  it('confirms a number only once it and all before it are in their topics or the dead letters', async () => {
    const { publish, writes, letters, confirmed } = setUp();
    publish(1, 2, 3);
    writes[2].done();
    writes[1].done('No such topic.');
    writes[0].done();
    await settle();
    expect(confirmed).toEqual([1]);
    letters[0]();
    await settle();
    expect(confirmed).toEqual([1, 3]);
  });

  it('writes nothing twice when the shard repeats itself, and confirms again', async () => {
    const { publish, writes, ids, confirmed } = setUp();
    publish(1, 2);
    writes[0].done();
    await settle();
    publish(1, 2, 3);
    await settle();
    expect([ids(), confirmed]).toEqual([
      [1, 2, 3],
      [1, 1],
    ]);
  });

  it('goes on where the shard does after another owner has had it', async () => {
    const { publish, writes, confirmed } = setUp();
    publish(1, 8, 9);
    for (const index of [0, 2]) writes[index].done();
    await settle();
    expect(Math.max(...confirmed)).toBe(7);
    writes[1].done();
    await settle();
    expect(confirmed.at(-1)).toBe(9);
  });

  it("passes on a sender's headers, but none that could pass for its own", () => {
    const { publish, writes } = setUp();
    publish(1);
    expect(writes[0].record.headers).toHaveProperty('traceparent', 'kept');
    expect(writes[0].record.headers).not.toHaveProperty('perdure-run-id');
  });
});
