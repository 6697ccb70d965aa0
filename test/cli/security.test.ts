import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { createAuthority } from '../security/certificates.js';
import { keyEntry, keysFile, secretOf } from '../security/secured.js';
import { createProject, workflows } from './project.js';

/** A spelling of 127.0.0.1 that the node does not take for loopback, so that no test listens beyond it. */
const SEEMS_PUBLIC = ['--host', '127.1', '--port', '0'];

describe('a node', () => {
  it.each([
    [['serve', ...SEEMS_PUBLIC], /--api-keys-file.*--insecure/],
    [['dev', ...SEEMS_PUBLIC], /--api-keys-file.*--insecure/],
    [['serve', '--port', '0', '--api-keys-file', 'keys.json'], /Cannot read keys.json/],
    [['serve', '--port', '0', '--tls-client-ca-file', 'ca.pem'], /needs --tls-cert-file/],
  ])('refuses %j before it makes any data', async (args, reason) => {
    const project = createProject();
    expect(await project.run(args)).toMatchObject({ code: 2, stderr: expect.stringMatching(reason) });
    expect(existsSync(project.path('.perdure'))).toBe(false);
  });

  it('runs open with a warning when told to', async () => {
    const node = await createProject().start(['serve', ...SEEMS_PUBLIC], { PERDURE_INSECURE: 'true' });
    expect(node.stdout).toMatch(/"warn".*no API keys/);
    expect(await workflows(node, '', { type: 't' })).toMatchObject({ started: true });
  });

  it('serves a worker and a command over mutual TLS with keys, and logs no key', async () => {
    const project = createProject();
    const authority = createAuthority(project.path('.'), 'authority');
    const filesOf = ({ certFile, keyFile }) => ({ PERDURE_TLS_CERT_FILE: certFile, PERDURE_TLS_KEY_FILE: keyFile });
    const node = await project.start(['serve', '--port', '0', '--log-level', 'debug'], {
      ...filesOf(authority.issue('node')),
      PERDURE_TLS_CLIENT_CA_FILE: authority.certFile,
      PERDURE_API_KEYS_FILE: keysFile([keyEntry('worker', 'worker'), keyEntry('ops', 'write')]).path,
    });
    const caller = {
      ...filesOf(authority.issue('caller')),
      PERDURE_TLS_CA_FILE: authority.certFile,
      PERDURE_URL: node.url,
    };
    const as = (name) => ({ ...caller, PERDURE_API_KEY: secretOf(name) });
    const refused = await project.run(['worker', 'orders.mjs'], as('ops'));
    expect([refused.code, refused.stderr]).toEqual([1, expect.stringMatching(/has the role write/)]);
    const worker = await project.start(['worker', 'orders.mjs'], as('worker'));
    expect((await project.run(['start', 'order'], as('ops'))).code).toBe(0);
    await expect.poll(project.steps).toEqual(['charge', 'ship']);
    expect(node.output + worker.output + refused.stderr).not.toContain('0123456789abcdef');
  });
});
