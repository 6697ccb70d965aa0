import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { Agent, get } from 'node:https';
import { json } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Client, Worker, workflow } from '../../sdk/index.js';
import { openGateway, temporaryFolder } from '../gateway/harness.js';
import { createAuthority } from './certificates.js';

async function openWithTls({ mutual }) {
  const folder = temporaryFolder();
  const authority = createAuthority(folder, 'authority');
  const { certFile, keyFile } = authority.issue('node');
  const tls = { certFile, keyFile, clientCaFile: mutual ? authority.certFile : undefined };
  const node = await openGateway({ tls });
  async function ask(path, options) {
    const [response] = await once(
      get(node.gateway.url + path, { ca: authority.cert, agent: false, ...options }),
      'response',
    );
    return { status: response.statusCode, resumed: response.socket.isSessionReused(), body: await json(response) };
  }
  return { ...node, folder, authority, tls, ask };
}

describe('TLS', () => {
  it('carries a client and a worker that show their certificates', async () => {
    const { gateway, authority } = await openWithTls({ mutual: true });
    const { cert, key } = authority.issue('caller');
    const options = { url: gateway.url, tls: { ca: authority.cert, cert, key } };
    const double = workflow('double', async (_ctx, n) => n * 2);
    const client = new Client(options);
    onTestFinished(() => client.close());
    expect(await new Worker({ ...options, workflows: [double] }).runUntil(client.execute(double, 21))).toBe(42);
  });

  it("refuses a caller with no certificate or a stranger's, also in a resumed session, but not a probe", async () => {
    const { ask, folder, authority, connect } = await openWithTls({ mutual: true });
    const { cert, key } = createAuthority(folder, 'stranger').issue('caller');
    for (const [shown, reason] of [
      [{}, /needs a TLS client certificate/],
      [{ cert, key }, /does not trust/],
    ]) {
      const agent = new Agent({ keepAlive: false });
      const body = { code: 'UNAUTHENTICATED', detail: expect.stringMatching(reason) };
      expect(await ask('/v1/system', { agent, ...shown })).toMatchObject({ resumed: false, body });
      expect(await ask('/v1/system', { agent, ...shown })).toMatchObject({ resumed: true, body });
      await expect(connect('/v1/worker', { ca: authority.cert, ...shown })).rejects.toThrow(/401/);
    }
    expect((await ask('/readyz')).status).toBe(200);
  });

  it('goes on serving after a caller that spoke plain HTTP', async () => {
    const { gateway, ask, errors } = await openWithTls({ mutual: false });
    await expect(fetch(`${gateway.url.replace('https', 'http')}/healthz`)).rejects.toThrow();
    expect([(await ask('/v1/system')).status, errors]).toEqual([200, []]);
  });

  it('takes a renewed certificate without a restart, and keeps the old one while the files are broken', async () => {
    const { ask, folder, tls, errors } = await openWithTls({ mutual: false });
    writeFileSync(tls.keyFile, 'half written');
    await expect.poll(() => errors.length).toBeGreaterThan(0);
    expect((await ask('/healthz')).status).toBe(200);
    const next = createAuthority(folder, 'next');
    next.issue('node');
    await expect.poll(async () => (await ask('/healthz', { ca: next.cert })).status, { interval: 200 }).toBe(200);
  });

  it('refuses files that cannot work', async () => {
    const { tls, authority } = await openWithTls({ mutual: false });
    await expect(openGateway({ tls: { ...tls, keyFile: authority.keyFile } })).rejects.toThrow(
      /certificate and its key/,
    );
    await expect(openGateway({ tls: { ...tls, clientCaFile: tls.keyFile } })).rejects.toThrow(/not a PEM certificate/);
  });
});
