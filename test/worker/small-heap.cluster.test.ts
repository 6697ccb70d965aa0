import { fileURLToPath } from 'node:url';
import { Client, silentLogger } from 'perdure';
import { afterEach, describe, expect, it, onTestFinished } from 'vitest';
import { range } from '../cluster/harness.js';
import { openGateway } from '../gateway/harness.js';
import { killProcesses, startPerdure } from '../support/processes.js';

// It needs no servers, but moves gigabytes, which is too slow for the other suite.

const MODULE = fileURLToPath(new URL('large.ts', import.meta.url));
const LARGE = 1_900_000;

afterEach(killProcesses);

async function open() {
  const { gateway } = await openGateway();
  const client = new Client({ url: gateway.url, logger: silentLogger });
  onTestFinished(() => client.close());
  async function startWorker(heapMib) {
    const env = { NODE_OPTIONS: `--max-old-space-size=${heapMib}` };
    const worker = await startPerdure(['worker', MODULE, '--url', gateway.url], { env });
    const died = worker.exited.then(() => Promise.reject(new Error(`The worker ended:\n${worker.output}`)));
    died.catch(() => {});
    return { survives: (work) => Promise.race([work, died]) };
  }
  return { client, startWorker };
}

describe('a default worker with a small heap', { timeout: 600_000 }, () => {
  it.each([
    ['200 inputs of 1.9 MB', 256, 200, 'x'.repeat(LARGE)],
    ['500 inputs of 250 KB', 128, 500, 'x'.repeat(250_000)],
    ['25 inputs of 50,000 empty objects', 128, 25, range(50_000).map(() => ({}))],
  ])('works off a backlog with %s in %i MB', async (_name, heapMib, count, input) => {
    const { client, startWorker } = await open();
    const handles = [];
    for (const _ of range(count)) handles.push(await client.start('carry', input));
    const { survives } = await startWorker(heapMib);
    const results = await survives(Promise.all(handles.map((handle) => handle.result())));
    expect(results).toEqual(handles.map(() => input.length));
  });

  it('returns 80 large results in 128 MB', async () => {
    const { client, startWorker } = await open();
    const { survives } = await startWorker(128);
    const results = range(10).map(() => client.execute('gather', { count: 8, length: LARGE }));
    expect(await survives(Promise.all(results))).toEqual(range(10).map(() => 8));
  });

  it.each(['gather', 'scatter'])('blocks a %s of 76 MB in 128 MB, which a larger worker finishes', async (type) => {
    const { client, startWorker } = await open();
    const { survives } = await startWorker(128);
    const handle = await client.start(type, { count: 40, length: LARGE });
    const blocked = async () => (await handle.describe()).blocked;
    await survives(expect.poll(blocked, { interval: 200 }).toMatch(/needs at least [\d.]+ MiB.*has 38.4 MiB/));
    expect(await survives(client.execute('carry', 'small'))).toBe(5);
    await startWorker(2048);
    expect(await survives(handle.result())).toBe(40);
  });
});
