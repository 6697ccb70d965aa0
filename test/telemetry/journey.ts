import { fileURLToPath } from 'node:url';
import { context, trace } from '@opentelemetry/api';
import { Client } from 'perdure';
import { expect, onTestFinished, vi } from 'vitest';
import { startTelemetry } from '../../runtime/telemetry/tracing.js';
import { startPerdure } from '../support/processes.js';

export const WORKFLOWS = fileURLToPath(new URL('workflows.ts', import.meta.url));
export const TRACE_ID = '12'.repeat(16);
export const CALLER = '34'.repeat(8);
export const traceparent = `00-${TRACE_ID}-${CALLER}-01`;

/** Every span of `travel`, each exactly once. */
export const JOURNEY = [
  ' > request @caller',
  'request @caller > start journey @caller',
  'start journey @caller > accept journey @perdure',
  'start journey @caller > workflow journey @first',
  'workflow journey @first > activity step @first',
  'request @caller > update poke @caller',
  'update poke @caller > handle update poke @first',
  'request @caller > signal go @caller',
  'signal go @caller > handle signal go @second',
  'workflow journey @first > run local @second',
  'workflow journey @first > workflow errand @second',
  'workflow errand @second > activity step @second',
  'workflow errand @second > end errand @second',
  'workflow journey @first > end journey @second',
  'start journey @caller > workflow journey @second',
].sort();

/** Takes a run through every kind of step, and over to another worker halfway. That one is left running. */
export async function travel(url: string, env: Record<string, string>) {
  const startWorker = (name, ...flags) =>
    startPerdure(['worker', WORKFLOWS, '--url', url, '--log-format', 'json', ...flags], {
      env: { ...env, OTEL_SERVICE_NAME: name },
    });
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const telemetry = await startTelemetry('caller');
  vi.unstubAllEnvs();
  const client = new Client({ url });
  onTestFinished(async () => {
    trace.disable();
    context.disable();
    await client.close();
  });

  const first = await startWorker('first');
  const outcome = await trace.getTracer('test').startActiveSpan('request', async (span) => {
    const handle = await client.start('journey');
    await expect.poll(async () => (await handle.describe()).state).toBe('waiting');
    await handle.update('poke');
    await first.stop();
    const worker = await startWorker('second', '--cache-size', '0');
    await handle.signal('go');
    const seen = await handle.result();
    span.end();
    return { traceId: span.spanContext().traceId, seen, worker };
  });
  await telemetry.close();

  const { traceId, seen } = outcome;
  expect(seen).toEqual(new Array(5).fill(traceId));
  const logs = first.stdout.split('\n').filter((line) => line.includes('"in a'));
  expect(logs.map((line) => JSON.parse(line).traceId)).toEqual([traceId, traceId]);
  return outcome;
}
