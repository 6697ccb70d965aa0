import {
  type Attributes,
  type Context,
  context,
  type ProxyTracerProvider,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  SpanStatusCode,
  type Tracer,
  trace,
} from '@opentelemetry/api';

/** Gives nothing until the application has registered a provider, so that callers can skip all work. */
export function activeTracer(): Tracer | undefined {
  return (trace.getTracerProvider() as ProxyTracerProvider).getDelegateTracer?.('perdure');
}

/** Never the active context, which in a worker or a node may be left over from other work. */
export function under(parent: SpanContext | undefined): Context {
  return parent ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT;
}

export function runAttributes(
  run: Record<'namespace' | 'taskQueue' | 'workflowType' | 'workflowId' | 'runId', string>,
): Attributes {
  return {
    'perdure.namespace': run.namespace,
    'perdure.task_queue': run.taskQueue,
    'perdure.workflow.type': run.workflowType,
    'perdure.workflow.id': run.workflowId,
    'perdure.run.id': run.runId,
  };
}

/** Only the error's name is kept: its message may hold what a codec is there to hide. */
export function markFailed(span: Span, errorName: string): void {
  span.setAttribute('error.type', errorName).setStatus({ code: SpanStatusCode.ERROR });
}

/** Calls `work` at once with `span` active, and ends the span with it. */
export async function during<Result>(span: Span, outer: Context, work: () => Promise<Result>): Promise<Result> {
  try {
    return await context.with(trace.setSpan(outer, span), work);
  } catch (error) {
    markFailed(span, error instanceof Error ? error.name : 'Error');
    throw error;
  } finally {
    span.end();
  }
}
