import { createTraceState, isSpanContextValid, type SpanContext } from '@opentelemetry/api';
import type { Headers } from '../protocol/json.js';

// W3C Trace Context. It is used whichever propagator is registered, because histories outlive that choice.

const TRACEPARENT = /^(?!ff)[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;
const MAX_TRACESTATE = 512;

/** Gives nothing for a `traceparent` that is absent or malformed. */
export function readTrace(headers: Headers | undefined): SpanContext | undefined {
  if (!headers?.traceparent) return undefined;
  const [, traceId = '', spanId = '', flags = ''] = TRACEPARENT.exec(headers.traceparent) ?? [];
  const span: SpanContext = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
  if (headers.tracestate) span.traceState = createTraceState(headers.tracestate);
  return isSpanContextValid(span) ? span : undefined;
}

/** Names `span` as the parent, unless `headers` name one already. */
export function withTrace(headers: Headers | undefined, span: SpanContext): Headers | undefined {
  if (headers?.traceparent !== undefined || !isSpanContextValid(span)) return headers;
  const flags = (span.traceFlags & 0xff).toString(16).padStart(2, '0');
  const tracestate = span.traceState?.serialize();
  return {
    ...headers,
    traceparent: `00-${span.traceId}-${span.spanId}-${flags}`,
    ...(tracestate && tracestate.length <= MAX_TRACESTATE && { tracestate }),
  };
}
