import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { createApi } from '../../runtime/gateway/api.js';
import { startGateway } from '../../runtime/gateway/server.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { Client } from '../../sdk/index.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const TRACING_API = '@opentelemetry/api';

/** Runs a module against the built package, and resolves only if its process ends by itself. */
function run(source: string) {
  return promisify(execFile)(process.execPath, ['--input-type=module', '--eval', source], { cwd: ROOT });
}

async function librariesLoadedBy(source: string): Promise<string[]> {
  const hooks = `import { writeSync } from 'node:fs';
    export const load = (url, context, next) => (writeSync(1, url + '\\n'), next(url, context));`;
  const { stdout } = await run(`
    import { createRequire, register } from 'node:module';
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hooks)}`)});
    ${source}
    console.log(Object.keys(createRequire(import.meta.url).cache).join('\\n'));`);
  return [...new Set(stdout.match(/(?<=node_modules\/)(@[^/]+\/)?[^/]+/g))].sort();
}

test('perdure loads no library', async () => {
  expect(await librariesLoadedBy("await import('perdure');")).toEqual([]);
});

test.each(['embedded', 'testing'])('perdure/%s loads only what reads requests and cron expressions', async (entry) => {
  expect(await librariesLoadedBy(`await import('perdure/${entry}');`)).toEqual([TRACING_API, 'croner', 'zod']);
});

test.each([
  ['embed', "(await import('perdure/embedded')).embed", 1],
  ['a test environment', "(await import('perdure/testing')).TestEnvironment.create", "'365d'"],
])('%s is silent, and lets the process end once it is closed', async (_name, open, sleep) => {
  const output = await run(`
    import { activity, workflow } from 'perdure';
    const step = activity('step', (ctx) => (ctx.heartbeat(1), ctx.signal.aborted), { startToCloseTimeout: '365d' });
    const flow = workflow('flow', (ctx) => ctx.sleep(${sleep}).then(() => ctx.call(step)));
    const system = await ${open}({ workflows: [flow], activities: [step] });
    console.log(await system.client.execute(flow));
    await system.close();`);
  expect(output).toEqual({ stdout: 'false\n', stderr: '' });
});

test('SIGTERM drains a worker, whose activity is recorded once, and the process then ends', async () => {
  const runtime = await openLocalRuntime({ store: new MemoryStore(), mode: 'memory' });
  const gateway = await startGateway(runtime, { port: 0 });
  const client = new Client({}, createApi(runtime));
  onTestFinished(async () => {
    for (const part of [client, gateway, runtime]) await part.close();
  });
  const handle = await client.start('flow');
  const { stdout } = await run(`
    import { once } from 'node:events';
    import { activity, Worker, workflow } from 'perdure';
    const step = activity('step', async (ctx) => {
      process.kill(process.pid, 'SIGTERM');
      await once(ctx.shutdownSignal, 'abort');
      return 'finished';
    });
    const flow = workflow('flow', (ctx) => ctx.call(step, undefined, { retry: { maxAttempts: 1 } }));
    const worker = new Worker({ url: '${gateway.url}', workflows: [flow], activities: [step], shutdownGrace: '1h' });
    await worker.run();
    console.log(worker.state);`);
  expect(stdout).toBe('stopped\n');
  expect((await handle.describe()).activities).toMatchObject([{ status: 'COMPLETED', attempt: 1, result: 'finished' }]);
});
