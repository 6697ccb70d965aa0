import { type Span, type SpanContext, SpanKind, type Tracer } from '@opentelemetry/api';
import type { Decision, HistoryEvent, Recorded, WorkflowStarted } from '../protocol/history.js';
import type { Headers } from '../protocol/json.js';
import type { Conclusion, Progress } from '../protocol/worker.js';
import { runAttributes, under } from './spans.js';
import { readTrace } from './trace-headers.js';
import { withTrace } from './traceparent.js';
import { activeTracer, markFailed } from './tracer.js';

const CARRIERS = ['activityScheduled', 'childRequested', 'signalSent', 'messageEmitted'] as const;
type Carrier = Extract<Decision, { type: (typeof CARRIERS)[number] }>;

const isCarrier = <Event extends { type: string }>(event: Event): event is Event & Carrier =>
  (CARRIERS as readonly string[]).includes(event.type);

/** A signal that was taken, or an update whose handler has ended. */
export interface Handled {
  kind: 'signal' | 'update';
  name: string;
  headers: Headers | undefined;
  since: number;
  errorName?: string;
}

/**
 * The spans of one run. A span that is open dies with its process and leaves its children without a parent, so none
 * stays open between tasks. The run's own is made when a step first needs a parent. That step's headers put it in the
 * history, where the next worker finds it. Spans are made outside drains, which have their own clock and random numbers.
 */
export class RunTrace {
  /** The span that started the run. */
  readonly caller: SpanContext | undefined;
  /** The function gives its conclusion a second time if a signal arrived while the first was on its way. */
  hasEnded = false;
  readonly #started: Recorded<WorkflowStarted>;
  #own: SpanContext | undefined;
  #tracer: Tracer | undefined;
  #handled: Handled[] = [];

  constructor(started: Recorded<WorkflowStarted>) {
    this.#started = started;
    this.caller = readTrace(started.headers);
  }

  get id(): string | undefined {
    return (this.caller ?? this.#own)?.traceId;
  }

  /** `history` is the whole of it, for a task that replays. */
  beginTask(history: readonly HistoryEvent[] | undefined): void {
    this.#tracer = activeTracer();
    for (const event of history ?? []) {
      const parent = isCarrier(event) ? readTrace(event.headers) : undefined;
      // A worker without a provider passes the caller's span on.
      if (!parent || parent.spanId === this.caller?.spanId) continue;
      this.#own = parent;
      return;
    }
  }

  note(handled: Handled): void {
    if (this.#tracer) this.#handled.push(handled);
  }

  /** Makes the task's spans, and adds headers to what it decided. */
  endTask({ decisions, conclusion }: Progress): void {
    const tracer = this.#tracer;
    if (!tracer && !this.caller && !this.#own) return;
    const carriers = decisions.filter(isCarrier);
    if (tracer) {
      if (carriers.length > 0) this.#own ??= this.#recordRun(tracer);
      for (const handled of this.#handled.splice(0)) this.#recordHandled(tracer, handled);
      if (conclusion && !this.hasEnded) this.#recordEnd(tracer, conclusion);
    }
    const parent = this.#own ?? this.caller;
    if (!parent) return;
    for (const carrier of carriers) carrier.headers = withTrace(carrier.headers, parent);
    // Runs of one chain stand side by side, or a trace would get one level deeper with each.
    if (conclusion?.type === 'continueAsNew') conclusion.headers = withTrace(conclusion.headers, this.caller ?? parent);
  }

  #recordRun(tracer: Tracer, conclusion?: Conclusion): SpanContext {
    const { workflowType, startAt, at } = this.#started;
    const span = this.#open(tracer, `workflow ${workflowType}`, this.caller, startAt ?? at);
    if (conclusion) describeEnd(span, conclusion);
    span.end();
    return span.spanContext();
  }

  #recordEnd(tracer: Tracer, conclusion: Conclusion): void {
    this.hasEnded = true;
    if (!this.#own) {
      this.#own = this.#recordRun(tracer, conclusion);
      return;
    }
    const span = this.#open(tracer, `end ${this.#started.workflowType}`, this.#own, Date.now());
    describeEnd(span, conclusion);
    span.end();
  }

  #recordHandled(tracer: Tracer, { kind, name, headers, since, errorName }: Handled): void {
    const run = this.#own ?? this.caller;
    const sender = readTrace(headers);
    if (!sender && !run) return;
    const span = this.#open(tracer, `handle ${kind} ${name}`, sender ?? run, since);
    if (sender && run) span.addLink?.({ context: run });
    if (errorName !== undefined) markFailed(span, errorName);
    span.end();
  }

  #open(tracer: Tracer, name: string, parent: SpanContext | undefined, since: number): Span {
    const attributes = runAttributes(this.#started);
    // The runtime's clock may be ahead of this one.
    const startTime = new Date(Math.min(since, Date.now()));
    return tracer.startSpan(name, { kind: SpanKind.CONSUMER, startTime, attributes }, under(parent));
  }
}

function describeEnd(span: Span, conclusion: Conclusion): void {
  span.setAttribute('perdure.conclusion', conclusion.type);
  if (conclusion.type === 'fail') markFailed(span, conclusion.failure.name);
}
