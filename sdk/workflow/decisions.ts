import type { Decision, HistoryEvent, Remark, Step } from '../protocol/history.js';
import { mismatched } from './faults.js';
import type { Footprint } from './footprint.js';

type RecordedStep = Step & { cause: number };

/** What a tracker needs of its run. */
interface TrackedRun {
  readonly fault: unknown;
  readonly footprint: Pick<Footprint, 'grow' | 'answered'>;
  block(error: Error): void;
}

/** Compares what the function decides with what the history holds, and collects what the history lacks. */
export class DecisionTracker {
  isReplaying = false;
  /** The index of the last event that the function was given. */
  cause = 0;
  #asked = 0;
  #decisions: Decision[] = [];
  /** Recorded steps that the function has not asked for yet, in order. */
  #expected: Map<number, RecordedStep> | undefined;
  /** Recorded remarks on inputs that are not replay. A reset leaves these when it cuts a task's decisions in two. */
  #madeAlready: Map<string, number> | undefined;
  #markers: Set<string> | undefined;
  readonly #run: TrackedRun;

  constructor(run: TrackedRun) {
    this.#run = run;
  }

  get nextSeq(): number {
    return this.#asked + 1;
  }

  /** The history knows what comes next. After a reset that can be so outside replay too. */
  get isBehind(): boolean {
    return this.isReplaying || Boolean(this.#expected?.size);
  }

  load(events: readonly HistoryEvent[], processed: number): void {
    // A run that has just started has nothing to compare, and most never replay.
    if (events.length === 1) return;
    this.#expected = new Map();
    this.#markers = new Set();
    for (const event of events) {
      if (!('cause' in event)) continue;
      if (isStep(event)) this.#expected.set(event.seq, event);
      else if (event.type === 'patchMarked') this.#markers.add(event.id);
      else if (event.cause >= processed) this.#countMade(remarkKey(event, event.cause), 1);
    }
  }

  ask(step: Step): void {
    this.#asked = step.seq;
    const recorded = this.#expected?.get(step.seq);
    if (recorded) {
      this.#expected?.delete(step.seq);
      this.#run.footprint.grow();
      if (recorded.type !== step.type || identity(recorded) !== identity(step))
        this.#mismatch(step.seq, recorded, step);
    } else if (this.isReplaying) this.#mismatch(step.seq, undefined, step);
    else this.#decide(step);
  }

  remark(remark: Remark): void {
    if (this.isReplaying) return;
    const key = this.#madeAlready && remarkKey(remark, this.cause);
    if (key && this.#madeAlready?.get(key)) this.#countMade(key, -1);
    else this.#decide(remark);
  }

  hasMarker(id: string): boolean {
    return this.#markers?.has(id) ?? false;
  }

  /** The history holds an outcome for this step, so the function must have asked for it by now. */
  expectAsked(seq: number): void {
    if (seq > this.#asked) this.expectCaughtUp(Infinity);
  }

  /** The function must have asked for every recorded step that an event below `index` led to. */
  expectCaughtUp(index: number): void {
    const missing = this.#expected?.get(this.nextSeq);
    if (missing && missing.cause < index) this.#mismatch(missing.seq, missing, undefined);
  }

  takeDecisions(): Decision[] {
    const decisions = this.#decisions;
    this.#decisions = [];
    this.#run.footprint.answered();
    return decisions;
  }

  #decide(body: Step | Remark): void {
    // The code may go on for a while, and must not fill the memory meanwhile.
    if (this.#run.fault) return;
    const decision = body as Decision;
    decision.cause = this.cause;
    this.#decisions.push(decision);
    this.#run.footprint.grow(decision);
  }

  #countMade(key: string, change: number): void {
    this.#madeAlready ??= new Map();
    this.#madeAlready.set(key, (this.#madeAlready.get(key) ?? 0) + change);
  }

  #mismatch(seq: number, recorded: Step | undefined, asked: Step | undefined): void {
    this.#run.block(
      mismatched(
        `The code no longer matches the history at step ${seq}: the history has ${describe(recorded)}, but the code ` +
          `asked for ${describe(asked)}. Restore the old code, or guard the change with ctx.patched.`,
      ),
    );
  }
}

function isStep<Body extends Step | Remark>(body: Body): body is Body & Step {
  return 'seq' in body && body.type !== 'stepCanceled';
}

function remarkKey(remark: Remark, cause: number): string {
  const subject = 'seq' in remark ? remark.seq : 'updateId' in remark ? remark.updateId : '';
  return `${remark.type} ${cause} ${subject}`;
}

/** What must stay the same in a step of one type. Inputs, options and durations may change. */
function identity(step: Step): string | undefined {
  if (step.type === 'activityScheduled') return `${step.local ? 'run' : 'call'} ${step.name}`;
  if (step.type === 'childRequested') return step.workflowType;
  return step.type === 'signalSent' ? step.name : undefined;
}

function describe(step: Step | undefined): string {
  switch (step?.type) {
    case undefined:
      return 'nothing';
    case 'activityScheduled':
      return `${step.local ? 'ctx.run' : 'activity'} ${JSON.stringify(step.name)}`;
    case 'timerStarted':
      return 'a timer';
    case 'childRequested':
      return `child workflow ${JSON.stringify(step.workflowType)}`;
    case 'signalSent':
      return `signal ${JSON.stringify(step.name)} to another workflow`;
    case 'cancelSent':
      return 'the cancellation of another workflow';
  }
}
