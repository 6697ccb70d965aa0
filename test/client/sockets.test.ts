import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WorkflowNotFoundError } from '../../sdk/client/index.js';
import { clientFor, completed, HANG_UP, never, problem, scriptedServer } from './scripted-server.js';

const numbers = (length) => Array.from({ length }, (_, index) => index);
const echo = ({ request }) => completed(request.input);
const over = (server, kind) => server.calls.filter((call) => call.over === kind);
const executeAll = (client, inputs, options = {}) =>
  Promise.all(inputs.map((input) => client.execute('t', input, options)));

describe('the call socket', () => {
  test('is not opened for a few calls', async () => {
    const server = await scriptedServer(echo);
    const client = clientFor(server.url);
    for (let round = 0; round < 5; round++) await executeAll(client, numbers(3));
    expect(server.upgrades).toEqual([]);
    expect(server.wires.size).toBe(3);
  });

  test.each([
    { gapMs: 10, upgrades: 1, last: 'socket' },
    { gapMs: 100, upgrades: 0, last: 'http' },
  ])('leaves the last of calls made $gapMs ms apart to $last', async ({ gapMs, upgrades, last }) => {
    vi.useFakeTimers({ toFake: ['performance'] });
    onTestFinished(() => vi.useRealTimers());
    const server = await scriptedServer(echo);
    const client = clientFor(server.url);
    for (const input of numbers(40)) {
      expect(await client.execute('t', input)).toBe(input);
      vi.advanceTimersByTime(gapMs);
    }
    await expect.poll(() => client.execute('t', 0).then(() => server.calls.at(-1).over)).toBe(last);
    expect(server.upgrades).toHaveLength(upgrades);
  });

  test('carries a burst in one frame, and gives each caller its own answer', async () => {
    const server = await scriptedServer(echo);
    expect(await executeAll(clientFor(server.url, { apiKey: 'k' }), numbers(500))).toEqual(numbers(500));
    expect(server.upgrades).toMatchObject([{ path: '/v1/calls', headers: { authorization: 'Bearer k' } }]);
    expect(server.frames.map((messages) => messages.length)).toEqual([494]);
  });

  test('bounds its frames, and leaves large calls to HTTP', async () => {
    const server = await scriptedServer(() => completed());
    await executeAll(clientFor(server.url), [...Array(30).fill('a'.repeat(100_000)), 'a'.repeat(1_000_000)]);
    expect(server.frames.map((messages) => messages.length)).toEqual(Array(8).fill(3));
    expect(over(server, 'http').some(({ request }) => request.input.length === 1_000_000)).toBe(true);
  });

  test('carries refusals', async () => {
    const server = await scriptedServer(() => problem('WORKFLOW_NOT_FOUND'));
    const client = clientFor(server.url);
    const outcomes = await Promise.allSettled(numbers(20).map((id) => client.handle(`w${id}`).describe()));
    expect(outcomes.every(({ reason }) => reason instanceof WorkflowNotFoundError)).toBe(true);
    expect(over(server, 'socket')).toHaveLength(14);
  });

  test('gives way to HTTP where WebSockets are refused', async () => {
    const server = await scriptedServer(echo, { sockets: false });
    expect(await executeAll(clientFor(server.url, { retryTimeout: 0, connectTimeout: 0 }), numbers(50))).toEqual(
      numbers(50),
    );
    expect(server.upgrades).toHaveLength(1);
  });

  test('loses no call and changes no request id when it breaks', async () => {
    let broken = false;
    const server = await scriptedServer((call) => {
      if (call.request.input !== 150 || broken) return echo(call);
      broken = true;
      return HANG_UP;
    });
    expect(await executeAll(clientFor(server.url), numbers(200))).toEqual(numbers(200));
    expect(server.calls.length).toBeGreaterThan(200);
    expect(new Set(server.calls.map(({ request }) => request.requestId)).size).toBe(200);
  });

  test('is given up when it answers no ping', async () => {
    const server = await scriptedServer((call) => (call.over === 'socket' ? never() : echo(call)), { autoPong: false });
    expect(await executeAll(clientFor(server.url, { requestTimeout: 600 }), numbers(10))).toEqual(numbers(10));
  });

  test('tells the server of calls that were abandoned', async () => {
    const server = await scriptedServer(never);
    const stop = new AbortController();
    const calls = executeAll(clientFor(server.url), numbers(30), { signal: stop.signal });
    await expect.poll(() => server.calls.length).toBe(30);
    stop.abort('enough');
    await expect(calls).rejects.toBe('enough');
    await expect.poll(() => server.frames[1]).toEqual(server.frames[0].map(({ id }) => ({ type: 'cancel', id })));
  });
});

describe('a watch', () => {
  const event = (index, rest = {}) => ({
    type: 'event',
    cursor: `${index + 1}`,
    runId: 'r',
    event: { index, ...rest },
  });
  const END = { type: 'end', cursor: 'end', run: { status: 'COMPLETED' } };

  async function indexes(frames) {
    const seen = [];
    for await (const frame of frames) seen.push(frame.event?.index ?? frame.type);
    return seen;
  }

  test('resumes after any end but the final frame, with no gap or repeat', async () => {
    const endings = [
      (socket) => socket.close(1000),
      (socket) => socket.send('not JSON'),
      (socket) => socket.ping(undefined, false, () => socket.terminate()),
      (_socket, send) => send({ type: 'problem', ...problem('UNAVAILABLE') }),
      () => 'silence',
      (_socket, send) => send(END),
    ];
    function watch(socket, cursor, send) {
      send(event(Number(cursor)));
      endings[Number(cursor)](socket, send);
    }
    const server = await scriptedServer(never, { watch, autoPong: false });
    const handle = clientFor(server.url, { requestTimeout: 600 }).handle('w');
    expect(await indexes(handle.watch())).toEqual([...numbers(6), 'end']);
  });

  test('lets go of the socket while its reader is far behind, and still misses nothing', async () => {
    const input = 'a'.repeat(1_000_000);
    function watch(_socket, cursor, send) {
      for (let index = Number(cursor); index < 30; index++) send(event(index, { input }));
      send(END);
    }
    const server = await scriptedServer(never, { watch });
    const frames = clientFor(server.url).handle('w').watch();
    await frames.next();
    await expect.poll(() => server.wires.size).toBe(0);
    expect(await indexes(frames)).toEqual([...numbers(30).slice(1), 'end']);
  });

  test('closes its socket when the reader breaks off', async () => {
    const server = await scriptedServer(never, { watch: (_socket, _cursor, send) => send(event(4)) });
    for await (const _frame of clientFor(server.url).handle('w').watch({ cursor: '4' })) break;
    expect(server.upgrades).toMatchObject([{ cursor: '4' }]);
    await expect.poll(() => server.wires.size).toBe(0);
  });

  test('throws when the upgrade is refused', async () => {
    const server = await scriptedServer(never, { sockets: false });
    await expect(clientFor(server.url).handle('w').watch().next()).rejects.toMatchObject({ code: 'FORBIDDEN' });
  });
});
