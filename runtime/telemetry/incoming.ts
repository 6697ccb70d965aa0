import { SpanKind } from '@opentelemetry/api';
import type { Headers } from '../../sdk/protocol/json.js';
import { during, under } from '../../sdk/telemetry/spans.js';
import { readTrace } from '../../sdk/telemetry/trace-headers.js';
import { withTrace } from '../../sdk/telemetry/traceparent.js';
import { activeTracer } from '../../sdk/telemetry/tracer.js';

/**
 * Adds the trace context of an HTTP request or a Kafka record to the headers of what it asks for. Those win if they have
 * their own. A context that is malformed is ignored, since it is no reason to refuse the work.
 */
export function adoptTrace(headers: Headers | undefined, outer: Record<string, unknown> | undefined) {
  if (!outer?.traceparent) return headers;
  const parent = readTrace({ traceparent: String(outer.traceparent), tracestate: String(outer.tracestate ?? '') });
  return parent ? withTrace(headers, parent) : headers;
}

/** Times a start's way through the inbox to its commit. For a caller who sent no trace, this span begins one. */
export function traceStart<Result>(
  { namespace, id, type, headers }: { namespace: string; id: string; type: string; headers?: Headers },
  submit: (headers: Headers | undefined) => Promise<Result>,
): Promise<Result> {
  const tracer = activeTracer();
  if (!tracer) return submit(headers);
  const outer = under(readTrace(headers));
  const attributes = { 'perdure.namespace': namespace, 'perdure.workflow.id': id };
  const span = tracer.startSpan(`accept ${type}`, { kind: SpanKind.SERVER, attributes }, outer);
  return during(span, outer, () => submit(withTrace(headers, span.spanContext())));
}
