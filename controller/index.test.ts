import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { createLogger } from '../sdk/logger.js';
import { startController } from './index.js';
import { FINALIZER } from './kubernetes/objects.js';

/** It finalizes without the runtime, by one write that takes its finalizer away. */
const deletedMirror = (namespace) => ({
  kind: 'Workflow',
  metadata: {
    namespace,
    name: 'old',
    uid: namespace,
    resourceVersion: '1',
    deletionTimestamp: '2030-01-01T00:00:00Z',
    finalizers: [FINALIZER],
  },
  spec: { deletionPolicy: 'Orphan' },
  status: {},
});

/** An API server on which each namespace answers as `states` says just now. */
async function standIn(states) {
  const written = new Set();
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    const [, namespace, resource] = pathname.match(/namespaces\/([^/]+)\/([^/]+)/);
    const body = await text(request);
    const answer = (status, value) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(value));
    if (resource === 'leases') return body ? answer(200, JSON.parse(body)) : answer(404, { message: 'no lease' });
    if (states[namespace] === 'slow') return;
    if (states[namespace] === 'forbidden') return answer(403, { message: `${resource} is forbidden` });
    if (searchParams.has('watch')) return response.flushHeaders();
    if (request.method === 'PATCH') {
      written.add(namespace);
      return answer(200, deletedMirror(namespace));
    }
    const items = resource === 'workflows' ? [deletedMirror(namespace)] : [];
    answer(200, { metadata: { resourceVersion: '1' }, items });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const folder = await mkdtemp(join(tmpdir(), 'perdure-kubeconfig-'));
  onTestFinished(async () => {
    server.close().closeAllConnections();
    await rm(folder, { recursive: true });
  });
  const url = `http://127.0.0.1:${server.address().port}`;
  const kubeconfig = join(folder, 'config');
  const config = {
    clusters: [{ name: 'a', cluster: { server: url, 'insecure-skip-tls-verify': true } }],
    users: [{ name: 'a', user: { token: 'secret' } }],
    contexts: [{ name: 'a', context: { cluster: 'a', user: 'a' } }],
    'current-context': 'a',
  };
  await writeFile(kubeconfig, JSON.stringify(config));
  return { url, kubeconfig, written };
}

test('namespaces that are gone or slow are reported, stop no other, and join when they answer', async () => {
  const states = { gone: 'forbidden', slow: 'slow', shop: 'well' };
  const { url, kubeconfig, written } = await standIn(states);
  const warnings = [];
  const controller = await startController({
    runtime: { url },
    kubeconfig,
    watchNamespaces: Object.keys(states),
    leaseName: 'lease',
    leaseNamespace: 'system',
    leaseDuration: 60_000,
    host: '127.0.0.1',
    port: 0,
    concurrency: 4,
    resyncInterval: 600_000,
    watchTimeout: 60_000,
    logger: createLogger((level, _message, fields) => level === 'warn' && warnings.push(fields)),
  });
  onTestFinished(() => controller.stop());
  const page = async (path) => (await fetch(controller.url + path)).text();

  await controller.ready;
  await expect.poll(() => [...written]).toEqual(['shop']);
  await expect.poll(() => page('/readyz')).toMatch(/^ok\nWorkflow in gone: Kubernetes answered 403.*Workflow in slow/s);
  expect(warnings).toContainEqual(expect.objectContaining({ namespace: 'gone', advice: expect.any(String) }));
  const metrics = await page('/metrics');
  expect(metrics).toContain('watch_up{kind="Workflow",namespace="gone"} 0');
  expect(metrics).toContain('watch_up{kind="Workflow",namespace="shop"} 1');
  expect(metrics).toContain('reconciles_total{kind="Schedule",outcome="error"} 0');

  states.gone = 'well';
  await expect.poll(() => [...written]).toEqual(['shop', 'gone']);
  await expect.poll(() => page('/readyz')).not.toContain('gone');
});
