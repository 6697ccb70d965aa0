import { createTraceState, type SpanContext } from '@opentelemetry/api';
import type { Headers } from '../protocol/json.js';
import { TRACEPARENT } from './traceparent.js';

/** Gives nothing for a `traceparent` that is absent or malformed. */
export function readTrace(headers: Headers | undefined): SpanContext | undefined {
  const match = headers?.traceparent && TRACEPARENT.exec(headers.traceparent);
  if (!match) return undefined;
  const [, traceId = '', spanId = '', flags = ''] = match;
  const span: SpanContext = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
  if (headers.tracestate) span.traceState = createTraceState(headers.tracestate);
  return span;
}
