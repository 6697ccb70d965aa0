import { once } from 'node:events';
import { request } from 'node:http';
import { describe, expect, it } from 'vitest';
import { bearer, openGateway, WORKFLOWS } from '../gateway/harness.js';
import { keyEntry, openSecured, secretOf } from './secured.js';

const SHOP = 'https://shop.example';
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const START = '{"id":"a","type":"t"}';

/** `fetch` would not let a test set these headers. The request always goes to the gateway's own address. */
async function send({ gateway }, method, path, headers, body) {
  const [response] = await once(request(gateway.url + path, { method, headers }).end(body), 'response');
  return response.resume();
}

describe("another origin's page", () => {
  it.each([
    ['a form', () => ({ ...FORM, origin: SHOP })],
    ['a form with only a referrer', () => ({ ...FORM, referer: `${SHOP}/cart` })],
    ['a sandboxed frame', () => ({ origin: 'null' })],
    ['another port', () => ({ origin: 'http://127.0.0.1:1', 'sec-fetch-site': 'same-site' })],
    ['a rebound name', (port) => ({ host: `shop.example:${port}`, origin: `http://shop.example:${port}` })],
    ['a name that begins like ours', (port) => ({ host: `localhost.example:${port}` })],
  ])('cannot command or connect as %s', async (name, headersFor) => {
    const node = await openGateway();
    const headers = headersFor(new URL(node.gateway.url).port);
    const answer = await send(node, 'POST', WORKFLOWS, headers, START);
    expect([answer.statusCode, answer.headers['access-control-allow-origin']]).toEqual([403, undefined]);
    expect((await node.get(`${WORKFLOWS}/a`)).status).toBe(404);
    // A WebSocket always has an Origin.
    if (name.includes('referrer')) return;
    for (const path of ['/v1/calls', '/v1/worker', `${WORKFLOWS}/a/watch`]) {
      await expect(node.connect(path, { headers })).rejects.toThrow(/403/);
    }
  });

  it('passes its preflight and reads answers, refusals too, once it is allowed', async () => {
    const node = await openSecured([keyEntry('k', 'write')], { allowOrigins: ['HTTPS://Shop.example/'] });
    const asking = { 'access-control-request-method': 'PUT', 'access-control-request-headers': 'authorization' };
    expect(await send(node, 'OPTIONS', WORKFLOWS, { origin: SHOP, ...asking })).toMatchObject({
      statusCode: 204,
      headers: {
        'access-control-allow-origin': SHOP,
        'access-control-allow-headers': 'authorization',
        'access-control-allow-methods': expect.stringContaining('PUT'),
      },
    });
    expect((await send(node, 'OPTIONS', WORKFLOWS, { origin: `${SHOP}:8443`, ...asking })).statusCode).toBe(403);
    const readable = { 'access-control-allow-origin': SHOP, vary: 'origin' };
    expect(await send(node, 'POST', WORKFLOWS, { origin: SHOP }, START)).toMatchObject({
      statusCode: 401,
      headers: readable,
    });
    const headers = { origin: SHOP, ...bearer(secretOf('k')) };
    expect(await send(node, 'POST', WORKFLOWS, headers, START)).toMatchObject({ statusCode: 200, headers: readable });
    const watch = await node.connect(`${WORKFLOWS}/a/watch`, { headers });
    await expect.poll(() => watch.frames[0]?.type).toBe('snapshot');
  });

  it.each(['shop.example', `${SHOP}/app`, 'https://*.example', 'null'])('cannot be allowed as %s', async (origin) => {
    await expect(openGateway({ allowOrigins: [origin] })).rejects.toThrow(/is not an origin/);
  });
});

describe("the node's own page", () => {
  it.each([
    ['localhost', { host: 'localhost:7400', origin: 'http://localhost:7400' }],
    ['an IPv6 address', { host: '[::1]:7400', origin: 'http://[::1]:7400' }],
    ['a proxy that rewrites Host', { origin: SHOP, 'sec-fetch-site': 'same-origin' }],
  ])('is served through %s', async (_name, headers) => {
    expect((await send(await openGateway(), 'POST', WORKFLOWS, headers, START)).statusCode).toBe(200);
  });

  it('is served under any host name once there are keys, or the name is allowed', async () => {
    const headers = { host: 'shop.example', origin: SHOP, ...bearer(secretOf('k')) };
    const nodes = [
      await openSecured([keyEntry('k', 'write')]),
      await openGateway({ insecure: true }),
      await openGateway({ allowOrigins: [SHOP] }),
    ];
    for (const node of nodes) expect((await send(node, 'POST', WORKFLOWS, headers, START)).statusCode).toBe(200);
  });
});
