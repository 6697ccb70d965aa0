import type { SpanContext } from '@opentelemetry/api';
import type { Headers } from '../protocol/json.js';

// W3C Trace Context. It is used whichever propagator is registered, because histories outlive that choice.

/** An id of zeros stands for no span. */
export const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0+-)([\da-f]{32})-(?!0+-)([\da-f]{16})-([\da-f]{2})$/;
const MAX_TRACESTATE_CHARACTERS = 512;

/** Names `span` as the parent, unless `headers` name one already. */
export function withTrace(headers: Headers | undefined, span: SpanContext): Headers | undefined {
  if (headers?.traceparent !== undefined) return headers;
  const flags = (span.traceFlags & 0xff).toString(16).padStart(2, '0');
  const traceparent = `00-${span.traceId}-${span.spanId}-${flags}`.toLowerCase();
  if (!TRACEPARENT.test(traceparent)) return headers;
  const tracestate = span.traceState?.serialize();
  return {
    ...headers,
    traceparent,
    ...(tracestate && tracestate.length <= MAX_TRACESTATE_CHARACTERS && { tracestate }),
  };
}
