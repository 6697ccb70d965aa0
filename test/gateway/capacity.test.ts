import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { connect as connectTcp } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Client } from '../../sdk/client/index.js';
import { countWaits, JSON_TYPE, ofType, openGateway, WORKFLOWS } from './harness.js';

const MIB = 1024 * 1024;
const calls = (count, operation, request, firstId = 0) =>
  Array.from({ length: count }, (_, n) => ({
    type: 'call',
    id: firstId + n,
    operation,
    request: { namespace: 'default', ...request },
  }));

function expectOverloaded({ status, headers, body }) {
  expect([status, headers.get('retry-after'), body.code]).toEqual([429, '1', 'OVERLOADED']);
}

describe('a full node', () => {
  it('refuses calls past its bound and past that of a socket, still answers probes, and recovers', async () => {
    const { runtime, gateway, post, get, connect } = await openGateway({ capacity: { calls: 4 } });
    const waits = countWaits(runtime);
    await post(WORKFLOWS, { id: 'a', type: 't' });
    const sockets = [await connect('/v1/calls'), await connect('/v1/calls')];
    for (const socket of sockets) {
      socket.send(...calls(3, 'result', { id: 'a' }));
      expect(await socket.message(ofType('problem'))).toMatchObject({ id: 2, problem: { code: 'OVERLOADED' } });
    }
    await expect.poll(() => waits.open).toBe(4);
    expectOverloaded(await post(WORKFLOWS, { id: 'b', type: 't' }));
    expect((await get('/readyz')).status).toBe(200);

    const client = new Client({ url: gateway.url });
    onTestFinished(() => client.close());
    const started = client.start('t', undefined, { id: 'b' });
    sockets[0].socket.close();
    expect((await started).id).toBe('b');
  });

  it('frees the places of pipelined requests whose connection ends', async () => {
    const { runtime, gateway, post, connect } = await openGateway({ capacity: { calls: 4 } });
    const waits = countWaits(runtime);
    await post(WORKFLOWS, { id: 'a', type: 't' });
    const wire = connectTcp(Number(new URL(gateway.url).port), '127.0.0.1');
    wire.write(`GET ${WORKFLOWS}/a/result HTTP/1.1\r\nhost: localhost\r\n\r\n`.repeat(4));
    await expect.poll(() => waits.open).toBe(4);
    wire.destroy();
    await expect.poll(() => waits.open).toBe(0);
    for (const socket of [await connect('/v1/calls'), await connect('/v1/calls')]) {
      socket.send(...calls(2, 'result', { id: 'a' }));
    }
    await expect.poll(() => waits.open).toBe(4);
  });

  it('refuses sockets past its bound', async () => {
    const { connect } = await openGateway({ capacity: { sockets: 1 } });
    const first = await connect('/v1/calls');
    await expect(connect(`${WORKFLOWS}/a/watch`)).rejects.toThrow(/429/);
    first.socket.close();
    await expect.poll(() => connect('/v1/calls')).toBeDefined();
  });

  it('refuses large requests while an upload holds its bytes, and serves small ones', async () => {
    const { gateway, post, connect } = await openGateway({ capacity: { bytesInFlight: MIB } });
    const upload = httpRequest(gateway.url + WORKFLOWS, { method: 'POST', headers: JSON_TYPE });
    upload.write(`{"type":"t","input":"${'x'.repeat(MIB)}`);
    const large = { type: 't', input: 'x'.repeat(100_000) };
    await expect.poll(async () => (await post(WORKFLOWS, large)).status).toBe(429);
    expectOverloaded(await post(WORKFLOWS, large));
    const socket = await connect('/v1/calls');
    socket.send(...calls(1, 'start', large));
    expect((await socket.message(ofType('problem'))).problem.code).toBe('OVERLOADED');
    expect((await post(WORKFLOWS, { type: 't' })).status).toBe(200);

    const [response] = await once(upload.end('"}'), 'response');
    expect(response.resume().statusCode).toBe(200);
    await expect.poll(async () => (await post(WORKFLOWS, large)).status).toBe(200);
  });

  it('cuts off a socket whose unfinished frame has no room', async () => {
    const { post, connect } = await openGateway({ capacity: { bytesInFlight: MIB } });
    const [first, second] = [await connect('/v1/calls'), await connect('/v1/calls')];
    first.socket.send(' '.repeat(3 * MIB), { fin: false });
    await expect.poll(async () => (await post(WORKFLOWS, { type: 't' })).status).toBe(429);
    second.socket.send(' '.repeat(MIB), { fin: false });
    expect((await second.closed).code).toBe(1013);
    first.socket.terminate();
    await expect.poll(async () => (await post(WORKFLOWS, { type: 't' })).status).toBe(200);
  });

  it('sends refusals in place of answers that a socket has no room for', async () => {
    const { post, connect } = await openGateway();
    await post(WORKFLOWS, { id: 'a', type: 't', input: 'x'.repeat(MIB) });
    const socket = await connect('/v1/calls');
    socket.send(...calls(200, 'describe', { id: 'a' }));
    await expect.poll(() => socket.messages().length).toBe(200);
    const refused = socket.messages().filter(ofType('problem'));
    expect(refused.length).toBeGreaterThan(100);
    expect(new Set(refused.map(({ problem }) => problem.code))).toEqual(new Set(['OVERLOADED']));
    socket.send(...calls(1, 'describe', { id: 'a' }, 200));
    expect((await socket.message(({ id }) => id === 200)).type).toBe('answer');
  });
});
