import { describe, expect, it, vi } from 'vitest';
import { DEFAULT_LIMITS } from '../../../sdk/protocol/limits.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { SILENT_LOG } from '../../common/logging.js';
import { Warnings } from '../../common/warnings.js';
import { PartitionReader } from './reader.js';
import { RecordCodec } from './records.js';

const BASE = 1000;
const codec = new RecordCodec('inbox', 'secret', DEFAULT_LIMITS);
const cancel = (id, namespace = 'default') => JSON.stringify({ v: 1, kind: 'cancel', namespace, id });

function setUp(lookUp = async () => {}) {
  const seen = [];
  const letters = [];
  const steering = [];
  const shard = {
    offset: BASE,
    congested: false,
    deliver: (envelope, offset) => seen.push(`${offset - BASE} ${envelope?.command.id ?? '-'}`),
  };
  const clock = { time: 0, now: () => clock.time };
  const context = {
    clock,
    warnings: new Warnings(clock, SILENT_LOG),
    onTrouble: vi.fn(),
    codec,
    group: {
      seek: () => steering.push('seek'),
      pause: () => steering.push('pause'),
      resume: () => steering.push('resume'),
    },
    deadLetters: { setAside: (_, __, reason) => new Promise((store) => letters.push({ reason, store })) },
    namespaces: { has: (name) => name === 'default', require: lookUp },
    log: { warn() {} },
    onOffsetMismatch: vi.fn(),
  };
  const reader = new PartitionReader(context, 0, shard, { base: BASE, next: 0, high: 0 });
  function fetch(from, values, next = from + values.length) {
    const messages = values.map((value, index) => ({ value: Buffer.from(value), offset: `${from + index}` }));
    reader.take({ partition: 0, from, next, high: 10, stable: 10, messages });
  }
  return { reader, shard, fetch, seen, letters, steering, ...context };
}

describe('PartitionReader', () => {
  it('reports a transaction that stays open, counts what waits behind it, and stops reporting when it ends', () => {
    const { reader, seen, clock, warnings, onTrouble } = setUp();
    function fetchAt(time, from, next, stable) {
      clock.time = time;
      reader.take({ partition: 0, from, next, stable, high: 9, messages: [] });
      return warnings.list().map(({ message }) => message);
    }
    // One transaction after another is no trouble.
    expect([fetchAt(0, 0, 0, 0), fetchAt(2000, 0, 2, 2), fetchAt(4000, 2, 2, 2)].flat()).toEqual([]);
    expect(fetchAt(5000, 2, 2, 2)).toEqual([expect.stringContaining('open at offset 2 of topic inbox, partition 0')]);
    expect([reader.trouble, reader.lag, seen]).toEqual([warnings.list()[0].message, 9, ['1 -']]);
    expect([fetchAt(6000, 2, 9, 9), reader.trouble, onTrouble.mock.calls.length]).toEqual([[], undefined, 2]);
  });

  it('takes its report of an open transaction back when it stops', () => {
    const { reader, clock, warnings } = setUp();
    for (clock.time of [0, 3000]) reader.take({ partition: 0, from: 0, next: 0, stable: 0, high: 1, messages: [] });
    expect(warnings.list()).toHaveLength(1);
    reader.stop();
    expect(warnings.list()).toEqual([]);
  });

  it('passes a junk record only once its dead letter is stored, and keeps the order', async () => {
    const { fetch, seen, letters, steering } = setUp();
    fetch(0, ['{', cancel('a')]);
    fetch(2, [cancel('b')]);
    await expect.poll(() => letters).toHaveLength(1);
    expect([seen, steering.at(-1)]).toEqual([[], 'pause']);
    letters[0].store();
    await expect.poll(() => seen).toEqual(['0 -', '1 a', '2 b']);
    expect(steering.at(-1)).toBe('resume');
  });

  it('takes a store that is down for no proof that a namespace is missing', async () => {
    const missing = new Refusal({ code: 'NAMESPACE_NOT_FOUND', message: 'No such namespace.' });
    const lookUp = vi
      .fn()
      .mockRejectedValueOnce(new Error('down'))
      .mockResolvedValueOnce({})
      .mockRejectedValue(missing);
    const { fetch, seen, letters } = setUp(lookUp);
    fetch(0, [cancel('a', 'new'), cancel('b', 'typo')]);
    await expect.poll(() => letters.map(({ reason }) => reason)).toEqual(['No such namespace.']);
    letters[0].store();
    await expect.poll(() => seen).toEqual(['0 a', '1 -']);
  });

  it('pauses while the shard is congested', () => {
    const { reader, shard, fetch, steering } = setUp();
    shard.congested = true;
    fetch(0, [cancel('a')]);
    shard.congested = false;
    reader.regulate();
    expect(steering).toEqual(['seek', 'resume', 'pause', 'resume']);
  });

  it('lags by what the shard has not committed', () => {
    const { reader, shard, fetch } = setUp();
    fetch(0, [cancel('a')]);
    expect(reader.lag).toBe(10);
    shard.committedOffset = BASE + 1;
    expect(reader.lag).toBe(9);
  });

  it('moves the offset over what transactions used up', () => {
    const { fetch, seen } = setUp();
    fetch(0, [cancel('a')], 2);
    fetch(2, [], 5);
    expect(seen).toEqual(['0 a', '1 -', '4 -']);
  });

  it.each([0, 2])('stops at a fetch from %i when it expects 1', (from) => {
    const { fetch, seen, onOffsetMismatch } = setUp();
    fetch(0, [cancel('a')]);
    fetch(from, [cancel('b')]);
    fetch(1, [cancel('c')]);
    expect(seen).toEqual(['0 a']);
    expect(onOffsetMismatch).toHaveBeenCalledOnce();
  });
});

describe('RecordCodec', () => {
  const envelope = {
    command: { kind: 'peerCancel', namespace: 'default', id: '\ud800/é' },
    via: { shard: 1, number: 7 },
  };
  const fetched = ({ headers, ...record }) => ({
    ...record,
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, Buffer.from(value)])),
  });

  it("reads a node's record back", () => {
    expect(codec.decode(3, fetched(codec.encode(3, envelope)))).toEqual(envelope);
  });

  it('takes no outbox message from another cluster, or from a copy in another partition', () => {
    const stranger = new RecordCodec('inbox', 'other', DEFAULT_LIMITS);
    expect(() => codec.decode(3, fetched(stranger.encode(3, envelope)))).toThrow(/kind/);
    expect(() => codec.decode(4, fetched(codec.encode(3, envelope)))).toThrow(/kind/);
  });
});
