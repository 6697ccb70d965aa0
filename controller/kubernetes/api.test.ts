import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createMetrics } from '../metrics.js';
import { KubernetesApi } from './api.js';
import { Credentials } from './credentials.js';

async function connectTo(listener: RequestListener) {
  const seen = { connections: 0 };
  const server = createServer(listener).on('connection', () => seen.connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const folder = await mkdtemp(join(tmpdir(), 'perdure-kubeconfig-'));
  onTestFinished(async () => {
    server.close().closeAllConnections();
    await rm(folder, { recursive: true });
  });
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const config = {
    clusters: [{ name: 'a', cluster: { server: url, 'insecure-skip-tls-verify': true } }],
    users: [{ name: 'a', user: { token: 'secret' } }],
    contexts: [{ name: 'a', context: { cluster: 'a', user: 'a' } }],
    'current-context': 'a',
  };
  await writeFile(join(folder, 'config'), JSON.stringify(config));
  return { api: new KubernetesApi(new Credentials(join(folder, 'config')), createMetrics()), seen };
}

test('calls carry the token and share one connection', async () => {
  const { api, seen } = await connectTo(({ headers }, response) => response.end(JSON.stringify(headers.authorization)));
  for (let count = 0; count < 5; count++) expect(await api.call('GET', '/', {})).toBe('Bearer secret');
  expect(seen.connections).toBe(1);
});

test('a 64-bit integer keeps its digits, in an answer and in a watch', async () => {
  const { api } = await connectTo((_request, response) => response.end('{"order":1223372036854775811}\n'));
  const values = [await api.call('GET', '/', {})];
  await api.stream('/', {}, (value) => values.push(value));
  expect(values).toEqual(Array(2).fill({ order: { $perdure: 'bigint', value: '1223372036854775811' } }));
});

test.each(['/before-headers', '/in-body'])('silence at %s times out, and idle connections go with it', async (path) => {
  const { api, seen } = await connectTo(({ url }, response) => {
    if (url === '/') response.end('1');
    else if (url === '/in-body') response.write('{');
  });
  await Promise.all([1, 2, 3].map(() => api.call('GET', '/', {})));
  await expect(api.call('GET', path, { timeout: 50 })).rejects.toMatchObject({ status: 'timeout' });
  const before = seen.connections;
  await api.call('GET', '/', {});
  expect(seen.connections).toBe(before + 1);
});

test('a stream gives whole values, wherever its chunks end', async () => {
  const bytes = Buffer.from('{"a":"€"}\n{"b":2}\n');
  const { api } = await connectTo((_request, response) => {
    for (const byte of bytes) response.write(Buffer.of(byte));
    response.end();
  });
  const values: unknown[] = [];
  await api.stream('/', {}, (value) => values.push(value));
  expect(values).toEqual([{ a: '€' }, { b: 2 }]);
});
