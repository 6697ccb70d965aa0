import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { createProject, SHIPPED, workflows } from './project.js';

const SERVE = ['serve', '--port', '0'];

describe('perdure serve', () => {
  it('reads its settings from variables, and logs JSON', async () => {
    const project = createProject();
    const variables = { PERDURE_DATA: 'data', PERDURE_MAX_PAYLOAD_BYTES: '100', PERDURE_KAFKA_BROKERS: '' };
    const node = await project.start(['serve'], { PERDURE_PORT: '0', PERDURE_SHARDS: '8', ...variables });
    expect(node.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    expect(await workflows(node, '', { type: 't', input: 'x'.repeat(100) })).toMatchObject({ code: 'LIMIT_EXCEEDED' });
    expect(await node.stop()).toEqual({ code: 0, signal: null });
    const lines = node.stdout.trim().split('\n');
    expect(lines.map((line) => JSON.parse(line))).toContainEqual(
      expect.objectContaining({ level: 'info', url: node.url }),
    );
    expect(node.stdout).toContain('PERDURE_SHARDS is ignored');
    expect(existsSync(project.path('data/perdure.db'))).toBe(true);
  });

  it('creates the namespaces that are missing', async () => {
    const { url } = await createProject().start(SERVE, { PERDURE_CREATE_NAMESPACES: 'shop, default,billing,shop' });
    const { namespaces } = await (await fetch(`${url}/v1/namespaces`)).json();
    expect(namespaces.map(({ name }) => name)).toEqual(['billing', 'default', 'shop']);
  });

  it('says that it is ready at any log level', async () => {
    const node = await createProject().start([...SERVE, '--log-level', 'error']);
    await node.stop();
    expect(JSON.parse(node.stdout).url).toBe(node.url);
  });

  it('keeps every start that it acknowledged while SIGTERM came', async () => {
    const project = createProject();
    const node = await project.start(SERVE);
    const acknowledged = [];
    const callers = Array.from({ length: 8 }, async () => {
      for (;;) {
        const answer = await workflows(node, '', { type: 't' }).catch(() => ({ code: 'UNAVAILABLE' }));
        if (answer.code) return answer.code;
        acknowledged.push(answer.id);
      }
    });
    await expect.poll(() => acknowledged.length).toBeGreaterThan(30);
    expect(await node.stop()).toEqual({ code: 0, signal: null });
    expect(new Set(await Promise.all(callers))).toEqual(new Set(['UNAVAILABLE']));
    const again = await project.start(SERVE);
    for (const id of acknowledged) expect(await workflows(again, `/${id}`)).toMatchObject({ id, status: 'RUNNING' });
  });
});

describe('perdure backup', () => {
  it('copies the database of a running node, and overwrites nothing', async () => {
    const project = createProject();
    await workflows(await project.start(SERVE), '', { id: 'kept', type: 't' });
    expect(await project.run(['backup', 'copy.db'])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Copied/),
    });
    expect(await project.run(['backup', 'copy.db'])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/exists/),
    });
    const restored = await project.start([...SERVE, '--data', 'copy.db']);
    expect(await workflows(restored, '/kept')).toMatchObject({ status: 'RUNNING' });
  });
});

describe('perdure worker', () => {
  it('keeps its activity going across a restart of the node', async () => {
    const project = createProject();
    const node = await project.start(SERVE);
    const worker = await project.start(['worker', 'orders.mjs'], { PERDURE_URL: node.url });
    expect(worker.output).toBe(`The worker is ready at ${node.url}\n`);
    await workflows(node, '', { id: 'o-1', type: 'order' });
    await expect.poll(project.steps).toEqual(['charge', 'ship']);
    await node.stop();
    project.write('go');
    const again = await project.start(['serve', '--port', new URL(node.url).port]);
    expect(await workflows(again, '/o-1/result')).toMatchObject(SHIPPED);
    expect(project.steps()).toEqual(['charge', 'ship', 'notify']);
    expect(await worker.stop()).toEqual({ code: 0, signal: null });
  });

  it('says that the server is down, waits for it, and can be stopped meanwhile', async () => {
    const project = createProject();
    const node = await project.start(SERVE);
    await node.stop();
    const worker = project.spawn(['worker', 'orders.mjs', '--url', node.url]);
    await worker.waitFor(new RegExp(`WARN.*${node.url}`));
    expect(await worker.stop()).toEqual({ code: 0, signal: null });
  });

  it('ends with the reason when the runtime refuses it', async () => {
    const project = createProject();
    const { url } = await project.start(SERVE);
    const { code, stderr } = await project.run(['worker', 'orders.mjs', '--url', url, '--namespace', 'shop']);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^error: .*"shop" does not exist/m)]);
  });
});
