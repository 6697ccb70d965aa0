import type { ProxyTracerProvider, Span, SpanStatusCode, Tracer } from '@opentelemetry/api';

// All that a client needs for tracing. It imports only types, since the library takes as long to load as the client.

/** Where every 1.x copy of the library keeps what the application has registered. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');
const ERROR: SpanStatusCode.ERROR = 2;

/** Gives nothing until the application has registered a provider, so that callers can skip all work. */
export function activeTracer(): Tracer | undefined {
  const registered = (globalThis as { [REGISTRY]?: { trace?: ProxyTracerProvider } })[REGISTRY];
  return registered?.trace?.getDelegateTracer?.('perdure');
}

/** Only the error's name is kept: its message may hold what a codec is there to hide. */
export function markFailed(span: Span, errorName: string): void {
  span.setAttribute('error.type', errorName).setStatus({ code: ERROR });
}

/** Calls `work` at once, and ends the span with it. */
export async function endAfter<Result>(span: Span, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    markFailed(span, error instanceof Error ? error.name : 'Error');
    throw error;
  } finally {
    span.end();
  }
}
