import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { activity, Client, silentLogger, workflow } from 'perdure';
import { embed } from 'perdure/embedded';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { LIVENESS_LEASE_MS } from '../../runtime/matching/liveness.js';
import { SkippingClock } from '../../sdk/testing/clock.js';
import { joinAsWorker, ofType, openGateway, temporaryFolder, WORKFLOWS } from '../gateway/harness.js';
import { createAuthority } from '../security/certificates.js';
import { keyEntry, openSecured, secretOf } from '../security/secured.js';
import { killProcesses, startPerdure } from '../support/processes.js';

const MODULE = fileURLToPath(new URL('blocking.ts', import.meta.url));
const SILENCE_MS = 4500;

afterEach(killProcesses);

it('a worker lives through a blocked thread, with TLS and a key, but not through SIGSTOP', async () => {
  const folder = temporaryFolder();
  const authority = createAuthority(folder, 'authority');
  const { certFile, keyFile } = authority.issue('node');
  const clock = new SkippingClock(Date.now());
  const keys = [keyEntry('worker', 'worker', 'default'), keyEntry('admin', 'admin')];
  const { gateway, runtime } = await openSecured(keys, { tls: { certFile, keyFile }, silence: SILENCE_MS, clock });
  const reports = vi.spyOn(runtime.liveness, 'report');
  const env = { AUTHORITY_FILE: authority.certFile, PERDURE_API_KEY: secretOf('worker') };
  const worker = await startPerdure(['worker', MODULE, '--url', gateway.url], { env });
  const client = new Client({ url: gateway.url, apiKey: secretOf('admin'), tls: { ca: authority.cert } });
  onTestFinished(() => client.close());
  const workers = async () => (await client.taskQueues.describe()).workers;

  const file = join(folder, 'go');
  const handle = await client.start('blocking', { file, heartbeatTimeout: SILENCE_MS - 1000 });
  await expect.poll(() => reports.mock.lastCall?.[0].busyMs).toBeGreaterThan(SILENCE_MS);
  expect(await workers()).toMatchObject([{ busy: true }]);
  writeFileSync(file, '');
  expect(await handle.result()).toBe(1);
  expect(worker.output).not.toMatch(/lost its connection|did not reach/);

  await expect.poll(() => reports.mock.lastCall[0].busyMs).toBe(0);
  worker.signal('SIGSTOP');
  clock.jumpTo(clock.now() + LIVENESS_LEASE_MS);
  await expect.poll(workers).toEqual([]);
});

it('an activity that blocks the thread which it shares with its node finishes, even past its timeouts', async () => {
  const block = activity('block', (ctx) => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
    return ctx.info.attempt;
  });
  const options = { startToCloseTimeout: 100, heartbeatTimeout: 50 };
  const caller = workflow('caller', (ctx) => ctx.call(block, undefined, options));
  const { client, close } = await embed({ workflows: [caller], activities: [block], logger: silentLogger });
  onTestFinished(close);
  expect(await client.execute(caller)).toBe(1);
});

describe('a node that hears of a busy worker', () => {
  const refOf = ({ shard, taskId, workflowId }) => ({ shard, taskId, workflowId });

  /** Workers speak the protocol by hand here. */
  async function open() {
    const clock = new SkippingClock(Date.now());
    const node = await openGateway({ clock });
    let sequence = 0;
    const report = (busyMs, fields) =>
      node.post('/v1/namespaces/default/workers/liveness', {
        id: 'w1',
        sequence: ++sequence,
        busyMs,
        heartbeats: [],
        ...fields,
      });
    const queue = async () => (await node.get('/v1/namespaces/default/task-queues/default')).body;
    async function join(id) {
      const worker = joinAsWorker(await node.connect('/v1/worker'), { id });
      await worker.message(ofType('sync'));
      return worker;
    }
    /** Lets time pass, in which `w1` keeps reporting. */
    async function stayBusy(seconds, step = 1) {
      for (let second = step; second <= seconds; second += step) {
        await report(second * 1000);
        clock.jumpTo(clock.now() + step * 1000);
      }
    }
    const worker = await join('w1');
    await node.post(WORKFLOWS, { id: 'a', type: 't' });
    const task = await worker.message(ofType('workflowTask'));
    async function beginActivity() {
      const decisions = [{ type: 'activityScheduled', seq: 1, cause: 0, name: 'work' }];
      worker.send({ type: 'workflowAnswer', ...refOf(task), outcome: 'progress', decisions });
      return worker.message(ofType('activityTask'));
    }
    const activity = async () => (await node.get(`${WORKFLOWS}/a`)).body.activities[0];
    return { ...node, clock, worker, report, queue, join, stayBusy, beginActivity, activity };
  }

  it('gives it no tasks until it is free, whatever the order of its reports', async () => {
    const { worker, report, post, queue, runtime } = await open();
    await report(1000, { sequence: 10 });
    await report(0, { sequence: 9 });
    await post(WORKFLOWS, { id: 'b', type: 't' });
    expect(await queue()).toMatchObject({ workers: [{ busy: true }], backlog: [{ waiting: 1 }] });
    expect(runtime.stats().busyWorkers).toBe(1);
    await report(0, { sequence: 11 });
    await worker.message(({ workflowId }) => workflowId === 'b');
    expect(runtime.stats().busyWorkers).toBe(0);
  });

  it('moves its workflow task only when another worker can take it', async () => {
    const { stayBusy, join, warnings } = await open();
    await stayBusy(124, 4);
    expect(warnings).toEqual([]);
    const other = await join('w2');
    await stayBusy(8);
    expect(await other.message(ofType('workflowTask'))).toMatchObject({ workflowId: 'a' });
  });

  it('moves that task within seconds', async () => {
    const { stayBusy, join } = await open();
    const other = await join('w2');
    await stayBusy(8);
    expect(await other.message(ofType('workflowTask'))).toMatchObject({ workflowId: 'a' });
  });

  it('keeps its attempt without a socket until the reports stop, and then still takes the result', async () => {
    const { worker, beginActivity, stayBusy, queue, activity, clock, join } = await open();
    const attempt = await beginActivity();
    worker.socket.terminate();
    await expect.poll(async () => (await queue()).workers).toEqual([]);
    await stayBusy(90, 3);
    expect(await activity()).toMatchObject({ status: 'RUNNING', attempt: 1 });
    for (const _ of ['lease', 'grace']) clock.jumpTo(clock.now() + LIVENESS_LEASE_MS);
    expect(await activity()).toMatchObject({ attempt: 2 });

    const back = await join('w1');
    // A worker of the first release also reports what a function returned because it was aborted.
    back.send({ type: 'activityResult', ...refOf(attempt), outcome: 'completed', result: 'half done' });
    back.send({ type: 'capabilities', capabilities: ['lateResults'] });
    for (const result of ['late', 'again']) {
      back.send({ type: 'activityResult', ...refOf(attempt), outcome: 'completed', result });
    }
    await expect.poll(() => back.messages().filter(ofType('ack'))).toHaveLength(3);
    expect(await activity()).toMatchObject({ status: 'COMPLETED', result: 'late' });
  });

  it('refuses a malformed report', async () => {
    const { report } = await open();
    expect(await report(-1)).toMatchObject({ status: 400, body: { details: { path: 'busyMs' } } });
  });
});
