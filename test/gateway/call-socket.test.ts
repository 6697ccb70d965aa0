import { describe, expect, it } from 'vitest';
import { countWaits, openGateway, WORKFLOWS } from './harness.js';

const call = (id, operation, request) => ({
  type: 'call',
  id,
  operation,
  request: { namespace: 'default', ...request },
});

describe('the call socket', () => {
  it('begins calls in order, and answers many in one frame', async () => {
    const { connect, get } = await openGateway();
    const calls = await connect('/v1/calls');
    const numbers = Array.from({ length: 200 }, (_, index) => index + 1);
    calls.send(
      call(0, 'start', { id: 'a', type: 't' }),
      ...numbers.map((input) => call(input, 'signal', { id: 'a', name: 's', input })),
    );
    await expect.poll(() => calls.messages().filter(({ type }) => type === 'answer').length).toBe(201);
    expect(calls.frames.length).toBeLessThan(20);
    const { events } = (await get(`${WORKFLOWS}/a/history?from=1&limit=200`)).body;
    expect(events.map(({ input }) => input)).toEqual(numbers);
  });

  it('refuses a bad call and serves the others', async () => {
    const calls = await (await openGateway()).connect('/v1/calls');
    calls.send(call(1, 'constructor'), call(2, 'start', { typ: 't' }), { type: 'call', id: 3, operation: 'system' });
    await expect.poll(() => calls.messages().length).toBe(3);
    expect(calls.messages().sort((a, b) => a.id - b.id)).toMatchObject([
      { type: 'problem', problem: { code: 'ROUTE_NOT_FOUND' } },
      { type: 'problem', problem: { code: 'INVALID_REQUEST', details: { path: 'typ' } } },
      { type: 'answer', value: { mode: 'memory' } },
    ]);
  });

  it.each([
    ['{', /not valid JSON/],
    ['{"v":2,"messages":[]}', /"v" must be 1/],
    ['{"v":1,"messages":[{"type":"call","operation":"system"}]}', /"messages.0.id" is required/],
    [`{"v":1,"messages":[],"${'é'.repeat(200)}":1}`, /^INVALID_REQUEST: Field "é+$/],
    [JSON.stringify({ v: 1, messages: [call(1, 'system'), call(1, 'system')] }), /id 1 belongs to a call/],
  ])('closes with a reason on a bad frame (%#)', async (frame, reason) => {
    const calls = await (await openGateway()).connect('/v1/calls');
    calls.socket.send(frame);
    expect(await calls.closed).toEqual({ code: 1008, reason: expect.stringMatching(reason) });
  });

  it('ends a wait that is canceled, and every wait when it closes', async () => {
    const { runtime, connect, errors } = await openGateway();
    const waits = countWaits(runtime);
    const calls = await connect('/v1/calls');
    calls.send(call(1, 'execute', { type: 't' }), call(2, 'execute', { type: 't' }));
    await expect.poll(() => waits.open).toBe(2);
    calls.send({ type: 'cancel', id: 1 });
    await expect.poll(() => waits.open, { timeout: 10_000 }).toBe(1);
    calls.socket.close();
    await expect.poll(() => waits.open, { timeout: 10_000 }).toBe(0);
    expect([calls.frames, errors]).toEqual([[], []]);
  });

  it('agrees to the subprotocol and never echoes a key', async () => {
    const { socket } = await (await openGateway()).connect('/v1/calls', ['perdure.bearer.a2V5', 'perdure.v1']);
    expect(socket.protocol).toBe('perdure.v1');
  });

  it('refuses an upgrade to an unknown path', async () => {
    await expect((await openGateway()).connect('/v1/call')).rejects.toThrow(/404/);
  });
});
