import { describe, expect, it, onTestFinished } from 'vitest';
import { systemClock } from '../../runtime/common/clock.js';
import { startGateway } from '../../runtime/gateway/server.js';
import { Client } from '../../sdk/client/index.js';
import { bearer, WORKFLOWS } from '../gateway/harness.js';
import { keyEntry, openSecured, secretOf } from './secured.js';

const KEYS = [keyEntry('backend', 'write')];
const RUN = `${WORKFLOWS}/a`;

async function openWithToken(options) {
  const node = await openSecured(KEYS, options);
  const backend = node.holder('backend');
  await backend.post(WORKFLOWS, { id: 'a', type: 't' });
  return { ...node, backend, ...(await backend.post(`${RUN}/watch-tokens`, { ttl: '5m' })).body };
}

describe('a watch token', () => {
  it('lets a client follow its workflow to the end, and nothing more', async () => {
    const { gateway } = await openWithToken();
    const clientWith = (apiKey) => {
      const client = new Client({ url: gateway.url, apiKey });
      onTestFinished(() => client.close());
      return client.handle('a');
    };
    const backend = clientWith(secretOf('backend'));
    const page = clientWith((await backend.watchToken()).token);
    await expect(page.cancel()).rejects.toMatchObject({ code: 'FORBIDDEN' });
    const types = [];
    for await (const { type } of page.watch()) if (types.push(type) === 1) await backend.terminate();
    expect([types[0], types.at(-1)]).toEqual(['snapshot', 'end']);
  });

  it('is accepted by every node of the store, and by no other', async () => {
    const { runtime, keys, token } = await openWithToken();
    // A runtime that shares only what is stored, since secrets are cached by runtime.
    const second = await startGateway(Object.create(runtime), { port: 0, apiKeysFile: keys.path });
    onTestFinished(() => second.close());
    expect((await fetch(second.url + RUN, { headers: bearer(token) })).status).toBe(200);
    expect((await (await openWithToken()).as(token).get(RUN)).status).toBe(401);
  });

  it('expires, which also ends its watch', async () => {
    let skipped = 0;
    const clock = { ...systemClock, now: () => Date.now() + skipped };
    const { as, token, expiresAt } = await openWithToken({ clock });
    const watch = await as(token).connect(`${RUN}/watch`);
    await expect.poll(() => watch.frames[0]?.type).toBe('snapshot');
    expect(expiresAt).toBeLessThanOrEqual(Date.now() + 5 * 60_000);
    skipped = 5 * 60_000;
    expect((await as(token).get(RUN)).body).toMatchObject({ status: 401, detail: expect.stringMatching(/expired/) });
    expect((await watch.closed).reason).toMatch(/^UNAUTHENTICATED: The watch token has expired/);
  });

  it('dies with the key that asked for it', async () => {
    const { as, token, keys } = await openWithToken();
    const watch = await as(token).connect(`${RUN}/watch`);
    keys.write([keyEntry('another', 'write')]);
    expect((await watch.closed).reason).toMatch(/^UNAUTHENTICATED/);
    expect((await as(token).get(RUN)).status).toBe(401);
  });

  it('is refused when it was changed or cut, or asked for too long', async () => {
    const { as, token, backend, errors } = await openWithToken();
    const [prefix, , signature] = token.split('.');
    const later = Buffer.from(JSON.stringify(['default', 'a', 9e12])).toString('base64url');
    for (const bad of [`${prefix}.${later}.${signature}`, token.slice(0, -1), `${token}.x`, `${prefix}.`]) {
      expect((await as(bad).get(RUN)).status).toBe(401);
    }
    expect((await backend.post(`${RUN}/watch-tokens`, { ttl: '25h' })).body.detail).toMatch(/at most 24 hours/);
    expect(errors).toEqual([]);
  });
});
