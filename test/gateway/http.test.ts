import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { connect } from 'node:net';
import { json, text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { encodeSegment, ROUTES, STREAM_ROUTES } from '../../sdk/protocol/routes.js';
import { countWaits, JSON_TYPE, openGateway, WORKFLOWS } from './harness.js';

const deep = `{"id":"a","type":"t","input":${'['.repeat(500_000)}${']'.repeat(500_000)}}`;

describe('bad input', () => {
  const body = (value, headers = JSON_TYPE) => ({ method: 'POST', headers, body: value });
  const start = (fields) => body(JSON.stringify({ id: 'a', type: 't', ...fields }));

  it.each([
    ['malformed JSON', WORKFLOWS, body('{"id":"a",'), 400, 'INVALID_REQUEST', /body is not valid JSON/],
    ['bytes that are not UTF-8', WORKFLOWS, body(Buffer.from([34, 255, 34])), 400, 'INVALID_REQUEST', /not UTF-8/],
    ['a body that is no object', WORKFLOWS, body('null'), 400, 'INVALID_REQUEST', /must be a JSON object/],
    ['no body', WORKFLOWS, body(undefined), 400, 'INVALID_REQUEST', /"type" is required/],
    ['XML', WORKFLOWS, body('<a/>', { 'content-type': 'text/xml' }), 400, 'INVALID_REQUEST', /type "text\/xml"/],
    ['a broken content type', WORKFLOWS, body('{}', { 'content-type': 'json' }), 400, 'INVALID_REQUEST', /"json"/],
    ['an unknown field', WORKFLOWS, start({ inptu: 1, imput: 1 }), 400, 'INVALID_REQUEST', /"inptu" is unknown/],
    ['a misspelt field', WORKFLOWS, start({ taskqueue: 'q' }), 400, 'INVALID_REQUEST', /Did you mean "taskQueue"/],
    ['a field named __proto__', WORKFLOWS, body('{"type":"t","__proto__":{}}'), 400, 'INVALID_REQUEST', /__proto__/],
    ['two namespaces', WORKFLOWS, start({ namespace: 'b' }), 400, 'INVALID_REQUEST', /both the URL and the body/],
    ['a large payload', WORKFLOWS, start({ input: 'x'.repeat(2 ** 21) }), 413, 'LIMIT_EXCEEDED', /limit is 2097152/],
    ['a huge body', WORKFLOWS, start({ input: 'x'.repeat(2 ** 25) }), 413, 'LIMIT_EXCEEDED', /body is over/],
    ['a deep payload', WORKFLOWS, body(deep), 413, 'LIMIT_EXCEEDED', /deeper than the limit of 100/],
    ['an unknown namespace', '/v1/namespaces/shop/workflows', start({}), 404, 'NAMESPACE_NOT_FOUND', /"shop"/],
    ['a namespace with a slash', '/v1/namespaces/a%2Fb/workflows', start({}), 400, 'INVALID_REQUEST', /"namespace"/],
    ['an unknown id', `${WORKFLOWS}/b`, {}, 404, 'WORKFLOW_NOT_FOUND', /"b"/],
    ['a signal to an unknown id', `${WORKFLOWS}/b/signals/s`, body('{}'), 404, 'WORKFLOW_NOT_FOUND', /"b"/],
    ['a long id', `${WORKFLOWS}/${'x'.repeat(1001)}`, {}, 413, 'LIMIT_EXCEEDED', /limit is 1000/],
    ['a huge URL', `${WORKFLOWS}/${'x'.repeat(50_000)}`, {}, 413, 'LIMIT_EXCEEDED', /URL and headers/],
    ['bad percent-encoding', `${WORKFLOWS}/100%`, {}, 400, 'INVALID_REQUEST', /percent-encoded/],
    ['an unknown parameter', `${WORKFLOWS}/a?runid=1`, {}, 400, 'INVALID_REQUEST', /Did you mean "runId"/],
    ['a repeated parameter', `${WORKFLOWS}/a?runId=1&runId=2`, {}, 400, 'INVALID_REQUEST', /more than once/],
    ['a bad number', `${WORKFLOWS}/a/history?from=x`, {}, 400, 'INVALID_REQUEST', /"from" must be a number/],
    [
      'a bad token',
      '/v1/namespaces/default/activities/complete',
      body('{"token":"x"}'),
      400,
      'INVALID_REQUEST',
      /token/,
    ],
    ['an unknown route', '/v1/workflow', body('{'), 404, 'ROUTE_NOT_FOUND', /POST "\/v1\/workflow"/],
    ['the wrong method', `${WORKFLOWS}/a/cancel`, {}, 404, 'ROUTE_NOT_FOUND', /Use POST/],
    ['plain HTTP to a socket', '/v1/worker', {}, 400, 'INVALID_REQUEST', /is a WebSocket/],
  ])('%s gets a problem document, and starts nothing', async (_name, path, init, status, code, detail) => {
    const { request, get, errors } = await openGateway();
    const answer = await request(path, init);
    expect(answer.body).toMatchObject({
      status,
      code,
      title: expect.any(String),
      detail: expect.stringMatching(detail),
    });
    expect(answer.status).toBe(status);
    expect(answer.headers.get('content-type')).toMatch(/^application\/problem\+json/);
    expect((await get(`${WORKFLOWS}/a`)).status).toBe(404);
    expect(errors).toEqual([]);
  });

  it('refuses a duplicate id and keeps the first run', async () => {
    const { post, get } = await openGateway();
    const first = await post(WORKFLOWS, { id: 'a', type: 't', input: 1 });
    const second = await post(WORKFLOWS, { id: 'a', type: 't', input: 2 });
    expect(second).toMatchObject({ status: 409, body: { code: 'WORKFLOW_ALREADY_STARTED' } });
    expect((await get(`${WORKFLOWS}/a`)).body).toMatchObject({ runId: first.body.runId, input: 1 });
  });

  it('answers what is not HTTP with a problem document', async () => {
    const { gateway } = await openGateway();
    const socket = connect(Number(new URL(gateway.url).port), '127.0.0.1');
    socket.write('hello\r\n\r\n');
    expect(await text(socket)).toMatch(/^HTTP\/1.1 400 .*"code":"INVALID_REQUEST"/s);
  });

  it("logs a fault of the node's own, and keeps it from the caller", async () => {
    const { runtime, get, errors } = await openGateway();
    runtime.router.read = () => Promise.reject(new Error('secret'));
    const { status, body } = await get(`${WORKFLOWS}/a`);
    expect([status, body.code]).toEqual([500, 'INTERNAL']);
    expect(JSON.stringify(body)).not.toContain('secret');
    expect(errors[0].err.message).toBe('secret');
  });
});

describe('requests', () => {
  it.each([
    ['no content type', {}, ''],
    ["curl's default content type", { 'content-type': 'application/x-www-form-urlencoded' }, ''],
    ['a byte-order mark', { 'content-type': 'application/json; charset=utf-8' }, '\ufeff'],
    ['an offer of HTTP/2', { ...JSON_TYPE, connection: 'Upgrade', upgrade: 'h2c' }, ''],
  ])('accepts JSON with %s', async (_name, headers, prefix) => {
    const { gateway } = await openGateway();
    const sent = httpRequest(gateway.url + WORKFLOWS, { method: 'POST', headers }).end(
      `${prefix}{"id":"a","type":"t"}`,
    );
    const [response] = await once(sent, 'response');
    expect(await json(response)).toMatchObject({ id: 'a', started: true });
  });

  it('makes ids, and the same one for a repeated request', async () => {
    const { post } = await openGateway();
    const start = async (fields) => (await post(WORKFLOWS, { type: 't', ...fields })).body;
    expect((await start({})).id).not.toBe((await start({})).id);
    const first = await start({ requestId: 'once' });
    expect(first.started).toBe(true);
    expect(await start({ requestId: 'once' })).toEqual(first);
  });

  it('keeps __proto__ in payloads and attributes as data', async () => {
    const { post, get } = await openGateway();
    const odd = '{"__proto__":"x","constructor":"y"}';
    await post(WORKFLOWS, { id: 'a', type: 't', input: JSON.parse(odd), attributes: JSON.parse(odd) });
    const { input, attributes } = (await get(`${WORKFLOWS}/a`)).body;
    expect([JSON.stringify(input), JSON.stringify(attributes)]).toEqual([odd, odd]);
  });

  it('serves every accepted id and name over HTTP and WebSocket', async () => {
    const { post, get, connect } = await openGateway();
    const plain = ['a/b/../c', '"\'<b>&', '100%', '%2F', '%252F', '?q=1#x', 'a b+c;d', ':id', '*', '\\', '__proto__'];
    for (const id of [...plain, '.', '..', '~.', '~~..', '\0\n\t', ' ', 'result', '日本語', '😀'.repeat(250)]) {
      const path = `${WORKFLOWS}/${encodeSegment(id)}`;
      const { runId } = (await post(WORKFLOWS, { id, type: id })).body;
      expect((await post(`${path}/signals/${encodeSegment(id)}?runId=${runId}`)).body).toEqual({ id, runId });
      expect((await get(`${path}/history?from=1&limit=1`)).body.events).toMatchObject([{ name: id }]);
      await post(`${path}/terminate`);
      expect((await get(`${path}/result`)).body).toMatchObject({ id, type: id, status: 'TERMINATED' });
      const watch = await connect(`${path}/watch`);
      await watch.closed;
      expect(watch.frames.at(-1)).toMatchObject({ type: 'end', run: { id, runId } });
    }
  });

  it('manages namespaces, with durations as text', async () => {
    const { post, patch, get } = await openGateway();
    expect((await post('/v1/namespaces', { name: 'shop', retention: '1h' })).body.retention).toBe(3_600_000);
    expect((await post('/v1/namespaces', { name: 'shop' })).body.code).toBe('NAMESPACE_EXISTS');
    await patch('/v1/namespaces/shop', { retention: 5000 });
    expect((await get('/v1/namespaces/shop')).body.retention).toBe(5000);
    expect((await get('/v1/namespaces')).body.namespaces.map(({ name }) => name)).toEqual(['default', 'shop']);
    expect((await post('/v1/namespaces/shop/workflows', { type: 't' })).status).toBe(200);
  });
});

describe('waiting for a result', () => {
  it('answers RUNNING when the wait runs out', async () => {
    const { post, get } = await openGateway();
    const executed = await post('/v1/namespaces/default/execute?wait=10', { id: 'a', type: 't' });
    expect(executed.body).toMatchObject({ id: 'a', runId: expect.any(String), status: 'RUNNING' });
    expect((await get(`${WORKFLOWS}/a/result?wait=20ms`)).body).toEqual(executed.body);
  });

  it('outlasts its bounded reads, and follows a reset to the next run', async () => {
    const { runtime, post, get } = await openGateway();
    const waits = countWaits(runtime);
    const first = (await post(WORKFLOWS, { id: 'a', type: 't' })).body;
    const result = get(`${WORKFLOWS}/a/result`);
    await expect.poll(() => waits.open).toBe(1);
    const second = (await post(`${WORKFLOWS}/a/reset`)).body;
    await post(`${WORKFLOWS}/a/terminate`);
    expect((await result).body).toMatchObject({ runId: second.runId, status: 'TERMINATED' });
    const unfollowed = await get(`${WORKFLOWS}/a/result?runId=${first.runId}&followRuns=false`);
    expect(unfollowed.body).toMatchObject({ runId: first.runId, nextRunId: second.runId });
  });

  it('ends when the caller goes away', async () => {
    const { runtime, post, get, errors } = await openGateway();
    const waits = countWaits(runtime);
    await post(WORKFLOWS, { id: 'a', type: 't' });
    const caller = new AbortController();
    const result = get(`${WORKFLOWS}/a/result`, { signal: caller.signal });
    await expect.poll(() => waits.open).toBe(1);
    caller.abort();
    await expect(result).rejects.toThrow(/abort/);
    await expect.poll(() => waits.open, { timeout: 10_000 }).toBe(0);
    expect(errors).toEqual([]);
  });
});

describe('the node', () => {
  it('answers its probes and describes itself', async () => {
    const { get } = await openGateway({ limits: { payloadBytes: 5000 } });
    expect([(await get('/healthz')).status, (await get('/readyz')).status]).toEqual([200, 200]);
    expect((await get('/v1/system')).body).toMatchObject({
      mode: 'memory',
      ready: true,
      limits: { payloadBytes: 5000 },
    });
  });

  it('is alive but not ready without its shards', async () => {
    const { runtime, get } = await openGateway();
    await runtime.host.release(0);
    expect([(await get('/healthz')).status, (await get('/readyz')).status]).toEqual([200, 503]);
  });

  it('describes every route in OpenAPI', async () => {
    const { body: document } = await (await openGateway()).get('/v1/openapi.json');
    const operations = Object.values(document.paths).flatMap(Object.values);
    expect(operations.map(({ operationId }) => operationId).sort()).toEqual(
      Object.keys({ ...ROUTES, ...STREAM_ROUTES }).sort(),
    );
    for (const { schema } of operations.flatMap(({ parameters }) => parameters)) expect(schema.type).toBeDefined();
    for (const [, name] of JSON.stringify(document).matchAll(/"\$ref":"([^"]*)"/g)) {
      expect(document.components.schemas).toHaveProperty([name.replace('#/components/schemas/', '')]);
    }
    const { requestBody } = document.paths['/v1/namespaces/{namespace}/workflows'].post;
    expect(requestBody.content['application/json'].schema).toMatchObject({
      required: ['type'],
      additionalProperties: false,
      properties: { delay: { type: ['number', 'string'] }, idReuse: { enum: ['allow', 'allowFailed', 'reject'] } },
    });
  });
});
