import { once } from 'node:events';
import { existsSync, unlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createProject } from './project.js';

function expectRefusal({ code, stderr }, expectedCode, message) {
  expect(stderr).toMatch(/^error: /);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect(code).toBe(expectedCode);
}

describe('a mistake on the command line', () => {
  it.each([
    [['dve'], {}, /Did you mean dev/],
    [['serve', '--prot', '1'], {}, /Did you mean --port/],
    [['serve', '--port', '70000'], {}, /whole number from 0 to 65535/],
    [['serve', '--host', ''], {}, /must not be empty/],
    [['serve'], { PERDURE_MAX_PAYLOAD_BYTES: '2MB' }, /PERDURE_MAX_PAYLOAD_BYTES/],
    [['serve'], { PERDURE_ACCEPT_INBOX_LOSS: 'no way' }, /must be true or false/],
    [['serve', '--kafka-brokers', 'kafka'], {}, /host:port/],
    [['serve', '--kafka-tls-ca-file', 'ca.pem'], {}, /Cannot read ca.pem: it does not exist/],
    [['serve', '--kafka-tls-ca-file', 'orders.mjs'], {}, /orders.mjs is not in PEM form/],
    [['serve', '--triggers-file', 'orders.mjs'], {}, /orders.mjs is not JSON: .* at line \d/],
    [['serve'], { PERDURE_CASSANDRA_HOSTS: '127.0.0.1:1' }, /Set both .*PERDURE_KAFKA_BROKERS/],
    [['dev', 'missing.ts'], {}, /missing.ts does not exist/],
    [['dev', '.'], {}, /is a folder/],
    [['worker', 'orders.mjs', '--url', 'nowhere'], {}, /url must be an http/],
    [['worker', 'orders.mjs', '--shutdown-grace', 'soon'], {}, /must be a duration/],
    [['replay', 'orders.mjs', 'a.json'], {}, /Cannot read a.json/],
  ])('%j with %j is explained', async (args, variables, message) => {
    const project = createProject();
    expectRefusal(await project.run(args, variables), 2, message);
    expect(existsSync(project.path('.perdure'))).toBe(false);
  });

  it.each([
    ['a.mjs', 'export const answer = 42;', /exports no workflow or activity/],
    ['a.mjs', "import { workflow } from 'perdure'; export const a = workflow('a');", /exports no workflow/],
    ['a.mjs', "\nthrow new Error('no database');", /Could not load a.mjs: no database \(at .*a.mjs:2:7\)/],
    ['a.mjs', "import { workflow } from 'perdure';\nworkflow('a', { retri: 1 });", /"retry".* \(at \S*a.mjs:2:1\)/],
    ['a.mjs', "\nimport { workflo } from 'perdure';", /'workflo' \(at \S*a.mjs:2\)/],
    ['a.mjs', 'export const = 1;', /Could not load a.mjs: Unexpected token '='$/m],
    ['a.ts', 'export const = 1;', /Could not load a.ts: .*a.ts:1:13/s],
  ])('the module %s with %j is explained', async (name, source, message) => {
    const project = createProject();
    project.write(name, source);
    expectRefusal(await project.run(['dev', name, '--port', '0']), 2, message);
  });

  it('a project without the package is told to install it', async () => {
    const project = createProject();
    unlinkSync(project.path('node_modules/perdure'));
    expectRefusal(await project.run(['dev', 'orders.mjs', '--port', '0']), 2, /not installed there.*perdure init/);
  });

  it('a port in use is explained', async () => {
    const holder = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void holder.close());
    await once(holder, 'listening');
    const { port } = holder.address();
    expectRefusal(await createProject().run(['dev', '--port', `${port}`]), 3, `Port ${port} on 127.0.0.1 is in use`);
  });

  it('a file that is no database is explained', async () => {
    const failed = await createProject().run(['dev', '--port', '0', '--data', 'orders.mjs']);
    expectRefusal(failed, 1, /not a Perdure database/);
  });
});
