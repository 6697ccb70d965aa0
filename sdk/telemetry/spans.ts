import {
  type Attributes,
  type Context,
  context,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  trace,
} from '@opentelemetry/api';
import { endAfter } from './tracer.js';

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

/** Calls `work` at once with `span` active, and ends the span with it. */
export function during<Result>(span: Span, outer: Context, work: () => Promise<Result>): Promise<Result> {
  return endAfter(span, () => context.with(trace.setSpan(outer, span), work));
}
