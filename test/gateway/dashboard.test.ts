import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { keyEntry, openSecured } from '../security/secured.js';
import { openGateway, temporaryFolder } from './harness.js';

const PAGE = { accept: 'text/html,*/*' };
const SCRIPT = '/assets/main-5XK2QW7D.js';

async function openWithFiles() {
  const parent = temporaryFolder();
  const dashboard = join(parent, 'dashboard');
  mkdirSync(join(dashboard, 'assets'), { recursive: true });
  writeFileSync(join(dashboard, 'index.html'), 'the page');
  writeFileSync(join(dashboard, SCRIPT), 'the script');
  writeFileSync(join(parent, 'beside.txt'), 'not served');
  const { gateway } = await openSecured([keyEntry('k', 'read')], { dashboard });
  return (path, headers, method) => fetch(gateway.url + path, { headers, method });
}

describe("the dashboard's files", () => {
  it.each([
    ['/', {}],
    ['/namespaces/default/runs/a.b%2Fc?tab=1', PAGE],
  ])('answer %s with the page and its policy, and need no key', async (path, headers) => {
    const response = await (await openWithFiles())(path, headers);
    expect(await response.text()).toBe('the page');
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': 'text/html; charset=utf-8',
      'cache-control': 'no-cache',
      'content-security-policy': expect.stringMatching(
        /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
      ),
    });
  });

  it('are cached, and compressed for those who can read that', async () => {
    const get = await openWithFiles();
    const { headers } = await get(SCRIPT);
    expect([headers.get('cache-control'), headers.get('content-encoding')]).toEqual([
      expect.stringMatching(/immutable/),
      'gzip',
    ]);
    expect((await get(SCRIPT, { 'if-none-match': headers.get('etag') })).status).toBe(304);
    const plain = await get(SCRIPT, { 'accept-encoding': 'gzip;q=0' });
    expect([plain.headers.get('content-encoding'), await plain.text()]).toEqual([null, 'the script']);
  });

  it.each([
    ['/assets/old.js', {}],
    ['/..%2Fbeside.txt', {}],
    ['/v1/unknown', PAGE],
    ['/', PAGE, 'POST'],
  ])('do not answer %s (%#)', async (...request) => {
    expect(await (await (await openWithFiles())(...request)).json()).toMatchObject({ code: 'ROUTE_NOT_FOUND' });
  });

  it('say so when they are not built', async () => {
    const { get } = await openGateway({ dashboard: join(temporaryFolder(), 'missing') });
    expect((await get('/')).body.detail).toMatch(/not built/);
  });
});
