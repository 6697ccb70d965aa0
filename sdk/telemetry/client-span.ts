import type { SpanKind } from '@opentelemetry/api';
import type { ClientCall } from '../interceptors.js';
import { withTrace } from './traceparent.js';
import { activeTracer, endAfter } from './tracer.js';

const CLIENT: SpanKind.CLIENT = 2;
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
  const attributes = { 'perdure.namespace': call.namespace, 'perdure.workflow.id': call.workflowId };
  return tracer.startActiveSpan(`${call.operation} ${call.name}`, { kind: CLIENT, attributes }, (span) =>
    endAfter(span, () => perform({ ...call, headers: withTrace(call.headers, span.spanContext()) ?? {} })),
  );
}
