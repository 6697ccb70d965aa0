import { expect, test } from 'vitest';
import { createProject, workflows } from '../cli/project.js';
import { startCollector } from './collector.js';
import { CALLER, JOURNEY, TRACE_ID, traceparent, travel, WORKFLOWS } from './journey.js';

const DEV = ['dev', WORKFLOWS, '--port', '0'];

async function startErrand({ url }, id, headers) {
  await fetch(`${url}/v1/namespaces/default/workflows`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify({ id, type: 'errand' }),
  });
  return (await workflows({ url }, `/${id}/result`)).result;
}

test('one trace reaches from the caller through every step, across two workers', async () => {
  const collector = await startCollector();
  const node = await createProject().start(['serve', '--port', '0'], collector.env);
  const { traceId, worker } = await travel(node.url, collector.env);
  await worker.stop();
  await node.stop();
  expect(collector.linksOf(traceId)).toEqual(JOURNEY);
  expect(new Set(collector.requests.map(({ path }) => path))).toEqual(new Set(['/v1/traces']));
  // A command line may hold a key.
  expect(JSON.stringify(collector.requests)).not.toContain('--port');
});

test('a traceparent HTTP header is the parent, and without a good one the node begins the trace', async () => {
  const collector = await startCollector();
  const dev = await createProject().start(DEV, collector.env);
  expect(await startErrand(dev, 'good', { traceparent })).toBe(TRACE_ID);
  const ownTrace = await startErrand(dev, 'bad', { traceparent: 'junk' });
  const { events } = await workflows(dev, '/bad/history');
  expect(events[0].headers.traceparent).toContain(ownTrace);
  await dev.stop();
  expect(collector.linksOf(TRACE_ID)).toContain(`${CALLER} > workflow errand @perdure`);
  expect(collector.linksOf(ownTrace)).toContain('accept errand @perdure > workflow errand @perdure');
});

test('with no exporter set the SDK is not loaded, and /metrics counts the work', async () => {
  const project = createProject();
  project.write('spy.cjs', `process.on('exit', () => console.log(Object.keys(require.cache).join('\\n')));`);
  const env = { OTEL_SERVICE_NAME: 'shop', NODE_OPTIONS: `--require ${project.path('spy.cjs')}` };
  const dev = await project.start(DEV, env);
  expect(await startErrand(dev, 'plain', { traceparent })).toBe(TRACE_ID);
  const metrics = await (await fetch(`${dev.url}/metrics`)).text();
  expect(metrics).toContain('perdure_workflows_started_total{namespace="default",type="errand"} 1\n');
  expect(metrics).toContain('perdure_workflows_ended_total{namespace="default",type="errand",status="COMPLETED"} 1\n');
  expect(metrics).toContain('perdure_step_duration_seconds_count{namespace="default"} 1\n');
  expect(metrics).toMatch(/^perdure_commits_total [1-9]/m);
  await dev.stop();
  expect(dev.stdout).toContain('@opentelemetry/api');
  expect(dev.stdout).not.toContain('@opentelemetry/sdk-node');
});

test('a run that loops is blocked, and the process that holds the runtime, tracing and the worker goes on', async () => {
  const dev = await createProject().start([...DEV, '--loop-timeout', '200ms'], (await startCollector()).env);
  await workflows(dev, '', { id: 'spin', type: 'spin' });
  await expect.poll(async () => JSON.stringify((await workflows(dev, '/spin')).blocked)).toMatch(/loop for ever/);
  expect(await startErrand(dev, 'after', { traceparent })).toBe(TRACE_ID);
  expect(await dev.stop()).toEqual({ code: 0, signal: null });
  expect(dev.stderr).not.toContain('debugger');
});
