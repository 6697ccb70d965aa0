import { describe, expect, test } from 'vitest';
import { ClientClosedError, ResultTimeoutError, silentLogger, UnavailableError } from '../../sdk/client/index.js';
import { clientFor, completed, HANG_UP, never, problem, STARTED, scriptedServer } from './scripted-server.js';

async function inContact(server, options = {}) {
  const client = clientFor(server.url, options);
  await client.health();
  return client;
}

describe('a call', () => {
  test('is sent again, unchanged, after each kind of passing fault', async () => {
    const script = [HANG_UP, problem('UNAVAILABLE'), problem('OVERLOADED'), { raw: [502, {}, 'Bad Gateway'] }, STARTED];
    const server = await scriptedServer(() => script.shift());
    const handle = await (await inContact(server)).start('order', 1);
    expect(handle.runId).toBe('r1');
    const [{ request }] = server.calls;
    expect(request).toMatchObject({ id: expect.any(String), requestId: expect.any(String) });
    expect(server.calls.map((call) => call.request)).toEqual(Array(5).fill(request));
  });

  test('is sent again when the server stays silent', async () => {
    const server = await scriptedServer((_call, count) => (count === 1 ? never() : STARTED));
    await (await inContact(server, { requestTimeout: 500 })).start('order');
    expect(server.calls[1].request).toEqual(server.calls[0].request);
  });

  test('is not sent again after a refusal', async () => {
    const server = await scriptedServer(() => problem('FORBIDDEN'));
    await expect(clientFor(server.url, { apiKey: 'k' }).start('order')).rejects.toMatchObject({ code: 'FORBIDDEN' });
    expect(server.calls).toMatchObject([{ headers: { authorization: 'Bearer k' } }]);
  });

  test.each([
    ['the header', { raw: [429, { 'retry-after': '1' }, ''] }],
    ['the problem', problem('OVERLOADED', { retryAfter: 1000 })],
  ])('waits as long as %s asks', async (_source, refusal) => {
    const times = [];
    const server = await scriptedServer(() => (times.push(performance.now()) === 1 ? refusal : STARTED));
    await clientFor(server.url).start('order');
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(1000);
  });

  test('gives up at once when asked to wait longer than it may', async () => {
    const server = await scriptedServer(() => problem('OVERLOADED', { retryAfter: 3_600_000 }));
    await expect(clientFor(server.url).start('order')).rejects.toMatchObject({ code: 'OVERLOADED' });
    expect(server.calls).toHaveLength(1);
  });

  test('gives up with the ids that make it safe to repeat', async () => {
    const server = await scriptedServer(() => HANG_UP);
    const error = await (await inContact(server, { retryTimeout: 200 })).start('order').catch((reason) => reason);
    const { id, requestId } = server.calls[0].request;
    expect(error).toBeInstanceOf(UnavailableError);
    expect(error).toMatchObject({ url: server.url, workflowId: id, requestId });
  });

  test('names the URL and the cause when no server was ever there', async () => {
    const server = await scriptedServer(never);
    server.stop();
    const client = clientFor(server.url, { retryTimeout: Infinity, outageTimeout: Infinity });
    const handle = client.handle('w');
    const calls = [
      handle.result(),
      handle.watch().next(),
      ...Array.from({ length: 20 }, () => client.execute('order')),
    ];
    for (const { reason } of await Promise.allSettled(calls)) {
      expect(reason.message).toContain(`Cannot reach Perdure at ${server.url}: connect ECONNREFUSED`);
      expect(reason.cause.code).toBe('ECONNREFUSED');
    }
  });

  test.each([200, 302, 404])('says so when another kind of server answers with %i', async (status) => {
    const server = await scriptedServer(() => ({ raw: [status, {}, '<html>'] }));
    await expect(clientFor(server.url).start('order')).rejects.toThrow(/not as Perdure does/);
  });

  test('rejects with the reason of its abort signal, during a try or between two', async () => {
    const server = await scriptedServer(({ request }) =>
      request.input ? never() : problem('OVERLOADED', { retryAfter: 25_000 }),
    );
    const client = await inContact(server);
    const stop = new AbortController();
    const calls = Promise.allSettled([0, 1].map((input) => client.start('order', input, { signal: stop.signal })));
    await expect.poll(() => server.calls.length).toBe(2);
    stop.abort('enough');
    expect((await calls).map(({ reason }) => reason)).toEqual(['enough', 'enough']);
  });

  test('rejects when the client closes, which ends every connection', async () => {
    const server = await scriptedServer(never, { watch() {} });
    const client = await inContact(server);
    const calls = Promise.allSettled([
      client.handle('w').watch().next(),
      ...Array.from({ length: 20 }, () => client.execute('t')),
    ]);
    await expect.poll(() => server.calls.length).toBe(20);
    await client.close();
    for (const { reason } of await calls) expect(reason).toBeInstanceOf(ClientClosedError);
    await expect(client.health()).rejects.toBeInstanceOf(ClientClosedError);
    await expect.poll(() => server.wires.size).toBe(0);
  });
});

describe('a long wait', () => {
  const RUNNING = { ...completed(), status: 'RUNNING' };

  test('outlasts an outage that ordinary calls give up on, and warns once', async () => {
    let outcome = never;
    const warnings = [];
    const server = await scriptedServer(({ request }) => (Number(request.wait) === 0 ? RUNNING : outcome()));
    const logger = { ...silentLogger, warn: (message) => warnings.push(message) };
    const client = clientFor(server.url, { retryTimeout: 100, connectTimeout: 100, logger });
    const result = client.handle('w').result();
    await expect.poll(() => server.calls.length).toBe(2);
    const execution = client.execute('order');
    await expect.poll(() => server.calls.length).toBe(3);

    server.stop();
    await expect(client.start('order')).rejects.toBeInstanceOf(UnavailableError);
    await expect(client.execute('order')).rejects.toBeInstanceOf(UnavailableError);
    await expect.poll(() => warnings.length).toBe(1);
    outcome = () => completed('done');
    await server.restart();
    expect(await Promise.all([result, execution])).toEqual(['done', 'done']);
    expect(warnings).toHaveLength(1);
  });

  test('stays with the chain of runs that it first saw', async () => {
    const script = [RUNNING, { ...RUNNING, runId: 'r2' }, completed(7)];
    const server = await scriptedServer(() => script.shift());
    expect(await clientFor(server.url).execute('order')).toBe(7);
    expect(server.calls.map(({ request }) => request.runId)).toEqual([undefined, 'r1', 'r2']);
  });

  test('times out even when the server is silent', async () => {
    const server = await scriptedServer(never);
    const client = await inContact(server, { requestTimeout: '1h' });
    await expect(client.handle('w').result({ timeout: 50 })).rejects.toBeInstanceOf(ResultTimeoutError);
  });

  test('may have a timeout longer than a timer can hold', async () => {
    const server = await scriptedServer((_call, count) => (count < 4 ? HANG_UP : completed(1)));
    expect(await (await inContact(server)).handle('w').result({ timeout: '365d' })).toBe(1);
  });

  test('for an update lasts as long as its handler', async () => {
    const server = await scriptedServer((_call, count) => (count < 4 ? never() : { result: 'late' }));
    const client = await inContact(server, { requestTimeout: 300, retryTimeout: 100 });
    expect(await client.handle('w').update('slow')).toBe('late');
    expect(new Set(server.calls.map(({ request }) => request.requestId)).size).toBe(1);
  });
});
