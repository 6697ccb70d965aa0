import { ApplicationFailure, activity, type CodecContext, query, update, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, http, rejection, untilBlocked, untilState } from '../shorthand.js';

const mirror = workflow('mirror', (ctx, value: unknown) => ctx.call(echo, value, { retry: { maxAttempts: 1 } }));

/** Changes no byte, and first calls `check` with the method's name, the plain text and the context. */
function checkedCodec(check: (method: string, text: string, context: CodecContext) => void = () => {}) {
  return {
    name: 'checked',
    encode(data, context) {
      check('encode', Buffer.from(data).toString(), context);
      return { data };
    },
    decode(data, _params, context) {
      check('decode', Buffer.from(data).toString(), context);
      return data;
    },
  };
}

export function ownCodecs(mode: Mode) {
  test('a codec that throws now and then costs no attempt and no update', async () => {
    const calls = new Map<string, number>();
    const codec = checkedCodec((method, text) => {
      calls.set(method + text, (calls.get(method + text) ?? 0) + 1);
      if (calls.get(method + text) === 1) throw new Error('503');
    });
    const answer = activity('answer', () => 'answer', { retry: { maxAttempts: 1 } });
    const subject = workflow('subject', async (ctx) => {
      ctx.on(update('ask'), (input) => ctx.call(answer, `${input}?`));
      await ctx.receive('never');
    });
    await mode.worker({ workflows: [subject], activities: [answer], codec });
    const handle = await mode.newClient({ codec: checkedCodec() }).start(subject);
    expect(await handle.update('ask', 'why')).toBe('answer');
  });

  test('a run whose codec keeps throwing shows that, and goes on by itself afterwards', async () => {
    let isDown = true;
    const codec = checkedCodec(() => {
      if (isDown) throw new TypeError('fetch failed');
    });
    await mode.worker({ workflows: [mirror], activities: [echo], codec });
    const handle = await mode.newClient({ codec: checkedCodec() }).start(mirror, 'kept');
    expect(await untilBlocked(handle)).toContain('fetch failed');
    expect((await handle.describe()).waiting).toMatchObject([{ for: 'retry' }]);
    isDown = false;
    expect(await handle.result()).toBe('kept');
  });

  test('a run whose codec throws for good is not tried again', async () => {
    const codec = checkedCodec((method) => {
      if (method === 'decode') throw new ApplicationFailure('The key was deleted', { nonRetryable: true });
    });
    await mode.worker({ workflows: [mirror], codec });
    const handle = await mode.newClient({ codec: checkedCodec() }).start(mirror, 1);
    expect(await untilBlocked(handle)).toContain('The key was deleted');
    expect((await handle.describe()).waiting).toEqual([]);
  });

  test('decode gets the context that encode had, wherever the payload travels', async () => {
    const seen = { encode: new Map(), decode: new Map() };
    const codec = checkedCodec((method, text, { namespace, workflowId }) => {
      const value = JSON.parse(text);
      const name = value.message ?? value;
      seen[method].set(name, new Set(seen[method].get(name)).add(`${namespace}/${workflowId}`));
    });
    const client = mode.newClient({ codec });
    const handOff = activity('handOff', (ctx) => {
      ctx.completeLater();
      void client.activities.complete(ctx.token, 'by token');
    });
    const kid = workflow('kid', async (ctx) => {
      await ctx.receive('note');
      await ctx.call(handOff, 'activity input');
      return 'child result';
    });
    const parent = workflow('parent', async (ctx) => {
      ctx.on(query('ask'), () => 'query result');
      const child = await ctx.start(kid, 'child input', { id: 'kid' });
      await child.signal('note', 'sent signal');
      await child.result();
      ctx.publish('state');
      await ctx.receive('end');
      throw new Error('failure');
    });
    await mode.worker({ workflows: [parent, kid], activities: [handOff], codec });
    const handle = await client.start(parent, 'input', { id: 'parent' });
    await untilState(handle, 'state');
    await handle.query('ask', 'query input');
    await handle.signal('end', 'signal');
    await rejection(handle.result());

    const of = (id, names) => names.map((name) => [name, new Set([`${mode.namespace}/${id}`])]);
    const expected = new Map([
      ...of('parent', ['input', 'state', 'query input', 'query result', 'signal', 'failure']),
      ...of('kid', ['child input', 'sent signal', 'activity input', 'by token', 'child result']),
    ]);
    expect(seen).toEqual({ encode: expected, decode: expected });
  });

  test("a payload that was stored without a context is decoded with the reader's namespace", async () => {
    const contexts = [];
    const codec = checkedCodec((method, _text, context) => method === 'decode' && contexts.push(context));
    await mode.worker({ workflows: [workflow('plain', (_ctx, input) => input)], codec });
    const input = { $perdure: 'encoded', codecs: [{ name: 'checked' }], data: btoa('"old"') };
    await http(mode, '/workflows', { id: 'a', type: 'plain', input });
    expect(await mode.newClient({ codec: checkedCodec() }).handle('a').result()).toBe('old');
    expect(contexts).toEqual([{ namespace: mode.namespace }]);
  });
}
