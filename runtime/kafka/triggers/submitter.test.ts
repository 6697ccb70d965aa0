import { setImmediate as settle } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../../sdk/protocol/limits.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { CLOSING_TIMEOUT_MS, RecordSubmitter } from './submitter.js';

const unavailable = (details) => new Refusal({ code: 'UNAVAILABLE', message: 'Not now.', retryAfter: 1, details });

function setUp(spec = { signal: 'note', idFrom: 'key' }) {
  const [sent, reasons] = [[], []];
  const clock = { time: 0, now: () => clock.time };
  const submitter = new RecordSubmitter({
    router: { submit: (command) => new Promise((reply, refuse) => sent.push({ command, reply, refuse })) },
    deadLetters: { setAside: async (_, __, reason) => void reasons.push(reason) },
    limits: DEFAULT_LIMITS,
    clock,
  });
  const trigger = { namespace: 'default', name: 't', id: 'life', spec: { topic: 'in', ...spec } };
  let offset = 0;
  const deliver = (key, value = '1', headers = {}) =>
    submitter.deliver(trigger, 0, { key: Buffer.from(key), value: Buffer.from(value), offset: `${offset++}`, headers });
  return { submitter, deliver, sent, reasons, clock };
}

describe('RecordSubmitter', () => {
  it('sends to different workflows at once, and to one in turn', async () => {
    const { deliver, sent } = setUp();
    for (const key of 'aab') void deliver(key);
    await settle();
    expect(sent.map(({ command }) => command.id)).toEqual(['a', 'b']);
    sent[0].reply();
    await settle();
    expect(sent[2].command).toMatchObject({ id: 'a', requestId: 'trigger:life:0:1' });
  });

  it('repeats the same request through an outage of any length, before the next one', async () => {
    const { submitter, deliver, sent, reasons, clock } = setUp();
    const first = deliver('a');
    void deliver('a');
    clock.time = 100 * CLOSING_TIMEOUT_MS;
    sent[0].refuse(unavailable({ shard: 3 }));
    await expect.poll(() => sent.map(({ command }) => command)).toEqual([sent[0].command, sent[0].command]);
    expect(submitter.trouble).toBe('Not now.');
    sent[1].reply();
    await first;
    expect([reasons, submitter.trouble]).toEqual([[], undefined]);
  });

  it('waits for a closing workflow only for so long', async () => {
    const { deliver, sent, reasons, clock } = setUp();
    const delivery = deliver('a');
    sent[0].refuse(unavailable({ workflowId: 'a' }));
    await expect.poll(() => sent).toHaveLength(2);
    clock.time = CLOSING_TIMEOUT_MS;
    sent[1].refuse(unavailable({ workflowId: 'a' }));
    await delivery;
    expect(reasons).toEqual(['UNAVAILABLE: Not now.']);
  });

  it('takes a stop for neither a delivery nor a dead letter', async () => {
    const { submitter, deliver, sent, reasons } = setUp();
    const delivery = deliver('a');
    submitter.stop();
    sent[0].refuse(new Error('aborted'));
    await expect(delivery).rejects.toThrow();
    expect(reasons).toEqual([]);
  });

  it("continues a record's trace, and lets no bad trace header spoil a record", () => {
    const { deliver, sent } = setUp();
    const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    void deliver('a', '1', { traceparent: Buffer.from(traceparent), tracestate: Buffer.alloc(5000, 'a=b,') });
    void deliver('b', '1', { traceparent: Buffer.alloc(5000, 0xff) });
    expect(sent.map(({ command }) => command.headers?.traceparent)).toEqual([traceparent, undefined]);
  });

  it.each([
    ['1223372036854775811', { $perdure: 'bigint', value: '1223372036854775811' }],
    ['1223372036854775800', 1223372036854775800],
  ])('keeps the digits of %s, in the input and as the id', async (digits, order) => {
    const { deliver, sent } = setUp({ signal: 'note', idFrom: { field: 'order' } });
    void deliver('key', `{"order":${digits}}`);
    await settle();
    expect(sent).toMatchObject([{ command: { id: digits, input: { order } } }]);
  });

  it.each([
    ['order.id', '{"order":{"id":9.007199254740993e15}}', /whole number/],
    ['order.id', '{"order":{"id":""}}', /must be text/],
    ['order.id', '{"order":null}', /no field "order.id"/],
    ['constructor.name', '{}', /no field/],
  ])('finds no id at %s in %s', async (field, value, reason) => {
    const { deliver, reasons } = setUp({ signal: 'note', idFrom: { field } });
    await deliver('key', value);
    expect(reasons).toEqual([expect.stringMatching(reason)]);
  });
});
