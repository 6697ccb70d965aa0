import { setImmediate } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Client, silentLogger } from '../../sdk/client/index.js';
import { Refusal } from '../../sdk/protocol/problem.js';

const upTo = (count) => Array.from({ length: count }, (_, index) => index);
const refusal = (code) => new Refusal({ code, message: `Refused: ${code}.` });
const turns = async (count) => {
  for (let turn = 0; turn < count; turn++) await setImmediate();
};

/** A client of a runtime that takes each request id once. `before` and `after` may delay or refuse a call. */
function connect({ before, after, refuses, ...options } = {}) {
  const calls = [];
  const received = new Map();
  async function call(operation, request) {
    const number = calls.push({ operation, request });
    await before?.(number, operation, request);
    const signals = request.signals ?? [{ ...request, ...request.signal }];
    const problems = signals.map(({ requestId, input = operation }) => {
      if (refuses?.(input)) return refusal('LIMIT_EXCEEDED').problem;
      if (!received.has(requestId)) received.set(requestId, input);
      return null;
    });
    await after?.(number);
    if (operation !== 'signalMany' && problems[0]) throw new Refusal(problems[0]);
    return { id: request.id, runId: 'r1', problems };
  }
  const client = new Client({ logger: silentLogger, ...options }, { call });
  onTestFinished(() => client.close());
  return { client, handle: client.handle('w'), calls, received: () => [...received.values()] };
}

describe('signals that are not awaited', () => {
  test('keep their order through refusals and lost answers, and share calls', async () => {
    const { handle, calls, received } = connect({
      before: (number) => number % 4 === 1 && Promise.reject(refusal('OVERLOADED')),
      after: (number) => number % 4 === 3 && Promise.reject(refusal('UNAVAILABLE')),
    });
    await Promise.all(upTo(1000).map((index) => handle.signal('add', index)));
    expect(received()).toEqual(upTo(1000));
    expect(calls.length).toBeLessThan(20);
  });

  test('keep it when interceptors and codecs finish in another order', async () => {
    let encoded = 0;
    const { handle, received } = connect({
      interceptors: { client: (call, next) => turns(20 - call.input).then(() => next(call)) },
      codec: { name: 'slow', encode: () => turns(++encoded % 3).then(() => undefined), decode: (bytes) => bytes },
    });
    await Promise.all(upTo(20).map((index) => handle.signal('add', index)));
    expect(received()).toEqual(upTo(20));
  });

  test('keep it across handles and signalWithStart, and stay ahead of a later cancel', async () => {
    const { client, handle, calls, received } = connect({ before: (number) => turns(10 - number) });
    await Promise.all([
      client.signalWithStart('order', undefined, 'add', 0, { id: 'w' }),
      handle.signal('add', 1),
      client.handle('w', { runId: 'r1' }).signal('add', 2),
      handle.signal('add', 3),
      handle.cancel(),
    ]);
    expect(received()).toEqual([0, 1, 2, 3, 'cancel']);
    expect(calls.filter(({ request }) => request.runId)).toMatchObject([{ request: { input: 2 } }]);
  });

  test('fail one by one, whether the client, the runtime or the whole call refuses', async () => {
    const outcomes = async ({ handle, received }) => {
      const sent = await Promise.allSettled([0, 1, () => {}, 3, 4].map((input) => handle.signal('add', input)));
      return { codes: sent.map(({ reason }) => reason?.code), received: received() };
    };
    const expected = {
      codes: [undefined, undefined, 'INVALID_PAYLOAD', 'LIMIT_EXCEEDED', undefined],
      received: [0, 1, 4],
    };
    const refuses = (input) => input === 3;
    const before = (_number, operation) => operation === 'signalMany' && Promise.reject(refusal('INVALID_REQUEST'));
    expect(await outcomes(connect({ refuses }))).toEqual(expected);
    expect(await outcomes(connect({ refuses, before }))).toEqual(expected);
  });

  test('fail together behind one that the client gives up on, each with its own request id', async () => {
    const before = (number) => number === 1 && turns(1).then(() => Promise.reject(refusal('UNAVAILABLE')));
    const { handle, received } = connect({ before, retryTimeout: 0 });
    const sent = await Promise.allSettled(['a', 'b', 'c'].map((requestId) => handle.signal('add', 0, { requestId })));
    expect(sent.map(({ reason }) => `${reason.name} ${reason.requestId}`)).toEqual([
      'UnavailableError a',
      'UnavailableError b',
      'UnavailableError c',
    ]);
    await handle.signal('add', 1);
    expect(received()).toEqual([1]);
  });

  test('can be aborted while they wait, and hold up no other workflow', async () => {
    let release = () => {};
    const held = new Promise((resolve) => {
      release = resolve;
    });
    const { client, handle, received } = connect({ before: (number) => number === 1 && held });
    const abort = new AbortController();
    const [first, second, third] = [{}, { signal: abort.signal }, {}].map((options, index) =>
      handle.signal('add', index, options),
    );
    await client.handle('other').signal('add', 'other');
    abort.abort(new Error('never mind'));
    await expect(second).rejects.toThrow('never mind');
    release();
    await Promise.all([first, third]);
    expect(received()).toEqual(['other', 0, 2]);
  });

  test('are not stuck behind an interceptor that drops a call, or signals the same workflow', async () => {
    const { handle, received } = connect({
      requestTimeout: 50,
      interceptors: {
        async client(call, next) {
          await turns(1);
          if (call.input === 'dropped') return undefined;
          if (call.input === 'outer') await handle.signal('add', 'inner');
          return next(call);
        },
      },
    });
    await Promise.all(['dropped', 'plain', 'outer'].map((input) => handle.signal('add', input)));
    expect(received()).toEqual(['plain', 'inner', 'outer']);
  });
});
