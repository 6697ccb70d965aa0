import { execFile } from 'node:child_process';
import { cp, mkdtemp, readFile, rm, symlink } from 'node:fs/promises';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { clientFor, completed, never, scriptedServer } from './scripted-server.js';

const run = promisify(execFile);
const echo = ({ request }) => completed(request.input);
const watch = (_socket, _cursor, send) => send({ type: 'end', cursor: 'c', run: { status: 'COMPLETED' } });

/** Holds the SDK as it is published: compiled, beside its package.json. */
let folder: string;

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), 'perdure-client-'));
  await build({
    entryPoints: ['sdk/**/*.ts'],
    outdir: join(folder, 'dist/sdk'),
    outbase: 'sdk',
    target: 'es2023',
    logLevel: 'error',
  });
  await cp('package.json', join(folder, 'package.json'));
  await symlink(resolve('node_modules'), join(folder, 'node_modules'));
});
afterAll(() => rm(folder, { recursive: true }));

async function runScript(url, body) {
  const script = `import { Client } from 'perdure/client'; const client = new Client({ url: '${url}' }); ${body}`;
  // Shorter than any idle timeout, so only a client that holds nothing lets the script end in time.
  return (await run(process.execPath, ['--input-type=module', '-e', script], { cwd: folder, timeout: 25_000 })).stdout;
}

test('a process lives for its calls, and ends without closing its client', async () => {
  const server = await scriptedServer(echo, { watch });
  const body = `
    const burst = () => Promise.all(Array.from({ length: 50 }, (_, n) => client.execute('t', n)));
    await burst();
    for await (const frame of client.handle('w').watch()) console.log(frame.type);
    console.log((await burst()).length, await client.handle('w').result({ timeout: '1h' }));`;
  expect(await runScript(server.url, body)).toBe('end\n50 undefined\n');
});

test('with the server down, caught calls leave no rejection unhandled', async () => {
  const server = await scriptedServer(never);
  server.stop();
  const body = `
    const calls = [client.handle('w').watch().next(), ...Array.from({ length: 50 }, () => client.start('t'))];
    console.log([...new Set((await Promise.allSettled(calls)).map(({ reason }) => reason.code))].join());`;
  expect(await runScript(server.url, body)).toBe('UNAVAILABLE\n');
});

test('a browser bundle holds no Node code, and works with web APIs alone', async () => {
  const { outputFiles, metafile } = await build({
    entryPoints: [join(folder, 'dist/sdk/client/index.js')],
    ...{ bundle: true, minify: true, platform: 'browser', globalName: 'perdure', write: false, metafile: true },
  });
  const libraries = Object.keys(metafile.inputs).filter((path) => path.includes('node_modules'));
  expect(libraries.filter((path) => !path.includes('@opentelemetry/api/'))).toEqual([]);

  const server = await scriptedServer(echo, { watch });
  const names =
    `fetch URL AbortController TextEncoder TextDecoder Blob CompressionStream DecompressionStream performance
    structuredClone queueMicrotask setTimeout clearTimeout setInterval clearInterval atob btoa crypto console`.split(
      /\s+/,
    );
  const page = { ...Object.fromEntries(names.map((name) => [name, globalThis[name]])), WebSocket, url: server.url };
  const outcome = await runInNewContext(
    `${outputFiles[0].text}
    (async () => {
      const codec = [perdure.gzipCodec({ minBytes: 0 }), perdure.aesGcmCodec({ keys: { a: btoa('k'.repeat(32)) } })];
      const client = new perdure.Client({ url, codec, apiKey: 'key?' });
      const input = { bytes: new Uint8Array(500).fill(200), at: new Date(5) };
      const results = await Promise.all(Array.from({ length: 100 }, () => client.execute('t', input)));
      const frame = await client.handle('w').watch().next();
      const refusal = await client.start('t', () => {}).catch((error) => error);
      await client.close();
      return [results[99].bytes[499], results[99].at.getTime(), frame.value.type, refusal.name].join();
    })()`,
    page,
  );
  expect(outcome).toBe('200,5,end,PayloadError');
  expect(server.upgrades[0].headers['sec-websocket-protocol']).toBe('perdure.v1,perdure.bearer.a2V5Pw');
});

test('the tls option serves calls and sockets, with a client certificate', async () => {
  const options =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key.pem -out cert.pem';
  await run('openssl', [...options.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1'], { cwd: folder });
  const [key, cert] = await Promise.all(['key.pem', 'cert.pem'].map((name) => readFile(join(folder, name))));
  const tls = { key, cert, ca: cert };
  const server = await scriptedServer(echo, {
    watch,
    create: (serve) => createServer({ ...tls, requestCert: true }, serve),
  });
  const url = server.url.replace('http:', 'https:');

  const client = clientFor(url, { tls });
  expect(await client.execute('t', 'secure')).toBe('secure');
  expect((await client.handle('w').watch().next()).value.type).toBe('end');
  await expect(clientFor(url).health()).rejects.toThrow(/self-signed certificate/);
  await expect(clientFor(url, { tls: { ca: cert } }).health()).rejects.toMatchObject({ code: 'UNAVAILABLE' });
});
