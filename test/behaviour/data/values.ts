import { activity, classConverter, PayloadError, protobufConverter, query, update, workflow } from 'perdure';
import protobuf from 'protobufjs';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, http, launch, outcome, rejection, untilBlocked, untilEvent } from '../shorthand.js';

const mirror = workflow('mirror', (_ctx, value: unknown) => value);

/** Passes its input through every kind of payload that a run has. */
const relay = workflow('relay', async (ctx, { value, isSecond }) => {
  if (!isSecond)
    return ctx.continueAsNew({ value: await ctx.child(mirror, await ctx.call(echo, value)), isSecond: true });
  ctx.publish(await ctx.run('local', () => value));
  ctx.on(query('ask'), (input) => input);
  ctx.on(update('change'), (input) => input);
  return ctx.receive('finish');
});

class Money {
  constructor(readonly cents: bigint) {}

  doubled() {
    return new Money(this.cents * 2n);
  }
}

export function values(mode: Mode) {
  async function expectToSurvive(value, options = {}) {
    await mode.worker({ workflows: [relay, mirror], activities: [echo], ...options });
    const handle = await mode.newClient(options).start(relay, { value });
    await untilEvent(handle, 'statePublished');
    const copies = [await handle.update('change', value), await handle.query('ask', value)];
    await handle.signal('finish', value);
    copies.push(await handle.result(), (await handle.describe()).state);
    for (const copy of copies) expect(copy).toStrictEqual(value);
  }

  test.each([
    [
      'Date, Map',
      { at: new Date(1e12), map: new Map([[{ key: 1 }, new Set(['a'])]]), gap: undefined, list: [undefined] },
    ],
    ['BigInt', [2n ** 100n, -1n]],
    ['bytes and odd numbers', [new Uint8Array([0, 255]), Number.NaN, Number.NEGATIVE_INFINITY, -0]],
    ['awkward text', ['\u0000', '\ud800', '🧾', '']],
    ['objects that look like our own', [{ $perdure: 'date', value: 1 }, JSON.parse('{"__proto__":{"admin":true}}')]],
    ['null', null],
    ['a megabyte', 'x'.repeat(1_000_000)],
  ])('%s: the value comes back as it went in', (_kind, value) => expectToSurvive(value));

  test('a converter carries a class, or a Protobuf message', async () => {
    const Order = protobuf.parse('syntax = "proto3"; message Order { string item = 1; }').root.lookupType('Order');
    const converter = [classConverter(Money), ...protobufConverter({ Order })];
    await expectToSurvive([new Money(5n), Order.create({ item: 'tea' })], { converter });
  });

  test('a worker that lacks a converter blocks the run, until one that has it comes', async () => {
    const converter = classConverter(Money);
    const double = workflow('double', (_ctx, money: Money) => money.doubled());
    await mode.worker({ workflows: [double] });
    const handle = await mode.newClient({ converter }).start(double, new Money(5n));
    expect(await untilBlocked(handle)).toContain('Money');
    await mode.worker({ workflows: [double], converter });
    expect(await handle.result()).toStrictEqual(new Money(10n));
  });

  test('a workflow can sleep until a Date that a step returned', async () => {
    const due = activity('due', () => new Date(Date.now() + 20));
    const sleeper = async (ctx) => {
      const date = await ctx.call(due);
      await ctx.sleep(date);
      return ctx.now() >= date;
    };
    expect(await outcome(mode, sleeper, { activities: [due] })).toBe(true);
  });

  test('Live versus replay values: the first execution gets a decoded copy too', async () => {
    const original = { list: [1] };
    const seen = [];
    const keep = activity('keep', (_ctx, input) => input.list);
    const subject = async (ctx) => {
      const copy = await ctx.run('load', () => original);
      seen.push(copy === original);
      const call = ctx.call(keep, copy);
      copy.list.push('changed after the call');
      return call;
    };
    const handle = await launch(mode, subject, { activities: [keep] });
    expect(await handle.result()).toEqual([1]);
    expect(new Set(seen)).toEqual(new Set([false]));
    expect((await handle.describe()).activities.map(({ result }) => result)).toEqual([{ list: [1] }, [1]]);
  });

  test('plain JSON stays plain JSON for curl', async () => {
    const input = { items: [{ name: 'tea', price: 2.5 }], gift: false, note: null };
    await mode.worker({ workflows: [mirror] });
    await http(mode, '/workflows', { type: 'mirror', id: 'a', input });
    expect(await mode.client.handle('a').result()).toEqual(input);
    expect((await http(mode, '/workflows/a')).body).toMatchObject({ input, result: input });
  });

  test('an integer that would be rounded is refused, and any number that a client sends arrives', async () => {
    await mode.worker({ workflows: [mirror] });
    const body = '{"type": "mirror", "input": {"order": 1223372036854775811}}';
    const headers = { 'content-type': 'application/json' };
    const url = `${mode.url}/v1/namespaces/${mode.namespace}/workflows`;
    const response = await fetch(url, { method: 'POST', headers, body });
    expect([response.status, await response.text()]).toEqual([400, expect.stringContaining('cannot be kept exactly')]);
    const input = [2 ** 60, -(2 ** 63), 1e21, 1223372036854775811n, ' 1223372036854775811 '];
    await http(mode, '/workflows', { type: 'mirror', id: 'a', input: input.slice(0, 3) });
    expect(await mode.client.handle('a').result()).toEqual(input.slice(0, 3));
    expect(await mode.client.execute(mirror, input)).toEqual(input);
  });

  test('what cannot be stored is refused with its path, wherever it comes from', async () => {
    const bad = { items: [1, { run() {} }] };
    const error = await rejection(mode.client.start(mirror, bad));
    expect(error).toBeInstanceOf(PayloadError);
    expect(error.path).toBe('input.items[1].run');
    const sources = {
      result: () => bad,
      input: (ctx) => ctx.call(echo, bad),
      step: (ctx) => ctx.run('local', () => bad),
      state: (ctx) => ctx.publish(bad),
    };
    await mode.worker({ workflows: [workflow('bad', (ctx, source: string) => sources[source](ctx))] });
    for (const source of Object.keys(sources))
      await expect(mode.client.execute('bad', source)).rejects.toThrow('.items[1].run');
  });
}
