import { context, trace } from '@opentelemetry/api';
import { node, tracing } from '@opentelemetry/sdk-node';
import { expect, onTestFinished, test } from 'vitest';
import { embed } from '../../runtime/embedded.js';
import { FakeRuntime } from '../../test/engine/fake-runtime.js';
import { activity, workflow } from '../definitions.js';
import { silentLogger } from '../logger.js';
import { readTrace } from './trace-headers.js';

const TRACE_ID = 'ab'.repeat(16);
const headers = { traceparent: `00-${TRACE_ID}-${'cd'.repeat(8)}-01`, tracestate: 'shop=1' };

function registerProvider() {
  const exporter = new tracing.InMemorySpanExporter();
  new node.NodeTracerProvider({ spanProcessors: [new tracing.SimpleSpanProcessor(exporter)] }).register();
  onTestFinished(() => {
    trace.disable();
    context.disable();
  });
  const spans = () => exporter.getFinishedSpans();
  const nameOf = (id) => spans().find((span) => span.spanContext().spanId === id)?.name;
  return { spans, links: () => spans().map((span) => `${nameOf(span.parentSpanContext?.spanId)} > ${span.name}`) };
}

const twoSteps = workflow('twoSteps', async (ctx) => {
  await ctx.call('first');
  await ctx.call('second');
  return [ctx.info.traceId, Math.random()];
});

test("an application's own provider needs no option, and its spans nest in an activity's", async () => {
  const { spans, links } = registerProvider();
  const tracer = trace.getTracer('shop');
  const flaky = activity('flaky', (ctx) => {
    if (ctx.info.attempt === 1) throw new RangeError('a secret');
    tracer.startSpan('sql').end();
  });
  const flow = workflow('flow', (ctx) => ctx.call(flaky, undefined, { retry: { initialInterval: 1 } }));
  const { client, close } = await embed({ workflows: [flow], activities: [flaky], logger: silentLogger });
  onTestFinished(close);
  await tracer.startActiveSpan('request', (span) => client.execute(flow).finally(() => span.end()));
  expect(links().sort()).toEqual([
    'activity flaky > sql',
    'execute flow > accept flow',
    'execute flow > workflow flow',
    'request > execute flow',
    'undefined > request',
    'workflow flow > activity flaky',
    'workflow flow > activity flaky',
    'workflow flow > end flow',
  ]);
  const failed = spans().filter(({ status }) => status.code === 2);
  expect(failed).toMatchObject([{ attributes: { 'error.type': 'RangeError', 'perdure.attempt': 1 }, events: [] }]);
  expect(failed[0].status.message).toBeUndefined();
});

test('a worker without a provider passes the trace on, and one with a provider can take over', async () => {
  const options = { started: { headers, seed: 'same' } };
  const plain = await FakeRuntime.start(twoSteps, options);
  const moved = await FakeRuntime.start(twoSteps, options);
  expect(plain.step('first').headers).toEqual(headers);
  await plain.complete('first');
  await plain.complete('second');

  const { spans, links } = registerProvider();
  await moved.deploy(twoSteps, { forceReplay: true });
  await moved.complete('first');
  expect(readTrace(moved.step('second').headers).spanId).toBe(spans()[0].spanContext().spanId);
  await moved.complete('second');
  expect(links()).toEqual(['undefined > workflow twoSteps', 'workflow twoSteps > end twoSteps']);
  // Span ids are drawn from Math.random, and must not use up the run's numbers.
  expect(moved.result).toEqual(plain.result);
  expect(moved.result[0]).toBe(TRACE_ID);
});

test('a run that was started outside any trace begins one', async () => {
  const { links } = registerProvider();
  const run = await FakeRuntime.start(twoSteps, { forceReplay: true });
  const first = run.step('first').headers;
  await run.complete('first');
  expect(run.step('second').headers).toEqual(first);
  expect(links()).toEqual(['undefined > workflow twoSteps']);
});

test('neither a query nor a conclusion that is said again makes a span', async () => {
  const { links } = registerProvider();
  const run = await FakeRuntime.start(twoSteps, { started: { headers } });
  await run.complete('first');
  await run.complete('second');
  await run.signal('crossing');
  await run.task({ readOnly: true, queries: [] });
  expect(links()).toEqual(['undefined > workflow twoSteps', 'workflow twoSteps > end twoSteps']);
});

test('without a trace nothing is added to the history', async () => {
  expect((await FakeRuntime.start(twoSteps)).step('first')).not.toHaveProperty('headers');
});

test.each(['', 'junk', `00-${'0'.repeat(32)}-${'1'.repeat(16)}-01`, `ff${headers.traceparent.slice(2)}`])(
  'the traceparent %j is ignored',
  (traceparent) => expect(readTrace({ traceparent })).toBeUndefined(),
);
