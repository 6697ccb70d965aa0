import { context, SpanKind } from '@opentelemetry/api';
import type { ClientCall } from '../interceptors.js';
import { activeTracer, during } from './spans.js';
import { withTrace } from './trace-headers.js';

const CARRY_HEADERS: ReadonlySet<string> = new Set<ClientCall['operation']>([
  'start',
  'execute',
  'signalWithStart',
  'signal',
  'query',
  'update',
  'emit',
]);

/** One span covers all of a call's retries, and is the parent of whatever the call leads to. */
export function traceCall<Result>(call: ClientCall, perform: (call: ClientCall) => Promise<Result>): Promise<Result> {
  const tracer = CARRY_HEADERS.has(call.operation) ? activeTracer() : undefined;
  if (!tracer) return perform(call);
  const outer = context.active();
  const attributes = { 'perdure.namespace': call.namespace, 'perdure.workflow.id': call.workflowId };
  const span = tracer.startSpan(`${call.operation} ${call.name}`, { kind: SpanKind.CLIENT, attributes }, outer);
  return during(span, outer, () => perform({ ...call, headers: withTrace(call.headers, span.spanContext()) ?? {} }));
}
