import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { useBrowser } from '../dashboard/browser.js';
import { openGateway, WORKFLOWS } from '../gateway/harness.js';
import { keyEntry, openSecured } from './secured.js';

const open = useBrowser();

/** An empty page whose port makes it another origin than the gateway's. */
async function openOtherSite() {
  const server = createServer((_request, response) => response.setHeader('content-type', 'text/html').end('<body>'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const origin = `http://127.0.0.1:${server.address().port}`;
  return { origin, page: await open(origin) };
}

/** Needs no preflight, so the browser sends it and only the node can refuse it. */
const startBlindly = (page, url) =>
  page.evaluate(async (target) => {
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    await fetch(target, { method: 'POST', mode: 'no-cors', headers, body: '{"id":"a","type":"t"}' });
  }, url + WORKFLOWS);

const connect = (page, url) =>
  page.evaluate(
    (target) =>
      new Promise((resolve) => {
        Object.assign(new WebSocket(target), { onopen: () => resolve('open'), onerror: () => resolve('refused') });
      }),
    url.replace('http', 'ws'),
  );

test.each([
  ['cannot start a workflow or open a socket', false],
  ['can do both once it is allowed', true],
])("in Chromium, another origin's page %s", async (_name, allowed) => {
  const { origin, page } = await openOtherSite();
  const { gateway, get } = await openGateway({ allowOrigins: allowed ? [origin] : [] });
  await startBlindly(page, gateway.url);
  expect((await get(`${WORKFLOWS}/a`)).status).toBe(allowed ? 200 : 404);
  for (const path of ['/v1/calls', '/v1/worker', `${WORKFLOWS}/a/watch`]) {
    expect(await connect(page, gateway.url + path)).toBe(allowed ? 'open' : 'refused');
  }
});

test("in Chromium, an allowed page reads only its watch token's workflow", async () => {
  const { origin, page } = await openOtherSite();
  const node = await openSecured([keyEntry('backend', 'write')], { allowOrigins: [origin] });
  const backend = node.holder('backend');
  for (const id of ['a', 'b']) await backend.post(WORKFLOWS, { id, type: 't' });
  const { token } = (await backend.post(`${WORKFLOWS}/a/watch-tokens`)).body;
  const statusOf = (id) =>
    page.evaluate(
      async ([url, key]) => (await fetch(url, { headers: { authorization: `Bearer ${key}` } })).status,
      [`${node.gateway.url}${WORKFLOWS}/${id}`, token],
    );
  expect([await statusOf('a'), await statusOf('b')]).toEqual([200, 403]);
});
