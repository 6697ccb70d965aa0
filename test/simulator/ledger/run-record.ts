import { check, show } from './violation.js';

const STEPS = new Set(['activityScheduled', 'timerStarted', 'childRequested', 'signalSent', 'cancelSent']);
const OUTCOMES = new Set([
  'activityCompleted',
  'activityFailed',
  'timerFired',
  'childCompleted',
  'childFailed',
  'messageDelivered',
  'messageFailed',
]);

/** One run's committed history. It shares no code with the actor, and checks each event as it is added. */
export class RunRecord {
  readonly events = [];
  /** The events that asked for steps, and those that ended them, by `seq`. */
  readonly steps = new Map();
  readonly outcomes = new Map();
  ending;
  private lastAt = 0;
  paused = false;
  blocked = false;
  /** It has left its actor's row at the end of its retention. */
  expired = false;
  /** How far the clock has gone back while it was open, in all. */
  setBackMs = 0;
  /** A reset is copying the events of another run, whose times were checked there. */
  isCopying: boolean;
  /** How many events it copied. */
  copied = 0;
  /** An answer of its function is committed. */
  hasAnswered = false;

  constructor(
    readonly started,
    /** Its place among the runs of its workflow id. */
    readonly ordinal: number,
  ) {
    this.isCopying = started.seed !== undefined;
  }

  get name(): string {
    return `${this.started.workflowId} (${this.started.runId})`;
  }

  ofType(type: string) {
    return this.events.filter((event) => event.type === type);
  }

  append(event): void {
    const { events, steps, outcomes } = this;
    const { type, seq } = event;
    const here = () => `${this.name} has ${events.length} events, and then ${show(event)}`;
    check(event.index === events.length && !this.ending, 'history', here);
    const leeway = this.isCopying ? Infinity : this.setBackMs;
    check(event.at >= this.lastAt - leeway, 'history', () => `Time ran backwards: ${here()}`);
    if (!this.isCopying) this.lastAt = event.at;
    events.push(event);
    if (this.isCopying) this.copied++;
    if (STEPS.has(type)) {
      check(!steps.has(seq), 'steps', here);
      steps.set(seq, event);
    } else if (OUTCOMES.has(type)) {
      check(steps.has(seq) && !outcomes.has(seq), 'steps', here);
      check(type !== 'timerFired' || event.at >= steps.get(seq).fireAt - leeway, 'clock', here);
      outcomes.set(seq, event);
    } else if (type === 'workflowPaused' || type === 'workflowResumed') this.paused = type === 'workflowPaused';
    else if ('expiresAt' in event) this.ending = event;
  }
}
