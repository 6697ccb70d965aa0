import { type Span, SpanKind } from '@opentelemetry/api';
import type { AttemptTask } from '../protocol/worker.js';
import { runAttributes, under } from './spans.js';
import { readTrace } from './trace-headers.js';
import { activeTracer } from './tracer.js';

export function startAttemptSpan(
  task: AttemptTask,
  { namespace, taskQueue }: { namespace: string; taskQueue: string },
): Span | undefined {
  const tracer = activeTracer();
  if (!tracer) return undefined;
  const attributes = { ...runAttributes({ ...task, namespace, taskQueue }), 'perdure.attempt': task.attempt };
  const name = `${task.local ? 'run' : 'activity'} ${task.name}`;
  return tracer.startSpan(name, { kind: SpanKind.CONSUMER, attributes }, under(readTrace(task.headers)));
}
