import type { Clock } from './clock.js';
import { JUMP_WAIT_MS, MachineTime, type Stopwatches, systemStopwatches } from './machine-time.js';
import { roughDuration } from './rough-duration.js';
import type { Warnings } from './warnings.js';

/** Clocks that differ by no more than this agree. */
export const MAX_SKEW_MS = 500;
/** A reading that took longer says less than the one before it, unless the two contradict each other. */
const EXACT_READING_MS = 100;
const JUMPED = 'clock-jumped';
const SKEWED = 'clock-skewed';
const SELF = 'this node';

/** Bounds on another machine's time, less this one's stopwatch. */
interface Reading {
  least: number;
  most: number;
}

/** The time that a node goes by: its machine's, unless most of the clocks that it can read disagree with that. */
export class NodeClock implements Clock {
  /** For timeouts. Its time is near the real one, but nothing ever sets it. */
  readonly steady: Clock;
  readonly after: Clock['after'];
  readonly defer: Clock['defer'];
  readonly entropy: Clock['entropy'];
  private readonly own: MachineTime;
  private readonly readings = new Map<string, Reading>();
  /** The majority's time, less the stopwatch. Absent while this machine agrees. */
  private majority: number | undefined;

  constructor(
    private readonly machine: Clock,
    private readonly warnings: Warnings,
    private readonly stopwatches: Stopwatches = systemStopwatches,
  ) {
    this.own = new MachineTime(machine, stopwatches, () => this.onOwnChange());
    this.after = (milliseconds, callback) => machine.after(milliseconds, callback);
    this.defer = (callback) => machine.defer(callback);
    this.entropy = () => machine.entropy();
    const { after, defer, entropy } = this;
    const { offset } = this.own;
    this.steady = { now: () => Math.floor(stopwatches.awake() + offset), after, defer, entropy };
  }

  now(): number {
    const own = this.own.now();
    return this.majority === undefined ? own : Math.floor(this.stopwatches.awake() + this.majority);
  }

  /** What other nodes are told. It comes from this machine's clock and never from theirs, so no error can go round in a circle. */
  ownTime(): number {
    return this.own.now();
  }

  /** How far the machine's clock is ahead of `now`. */
  skewMs(): number {
    const now = this.now();
    return this.own.jump || this.majority !== undefined ? this.machine.now() - now : 0;
  }

  /** Call it as `source` is asked for its time, and call what it returns with the answer. */
  beginReading(source: string): (time: number) => void {
    const askedAt = this.stopwatches.awake();
    return (time) => {
      const reading = { least: time - this.stopwatches.awake(), most: time - askedAt };
      const known = this.readings.get(source);
      const agrees = known && known.least <= reading.most && reading.least <= known.most;
      if (agrees && widthOf(reading) > Math.max(EXACT_READING_MS, widthOf(known))) return;
      this.readings.set(source, reading);
      this.own.now();
      this.vote();
    };
  }

  forget(source: string): void {
    if (!this.readings.delete(source)) return;
    this.warnings.clear(SKEWED, source, `The clock of ${source} is no longer compared`);
    this.vote();
  }

  private onOwnChange(): void {
    const { jump } = this.own;
    if (jump) {
      const what = `The clock of ${SELF} jumped ${roughDuration(jump.byMs)} ahead.`;
      const rest = `So that no timer fires early, the jump is ignored unless it lasts for ${roughDuration(JUMP_WAIT_MS)}`;
      this.warnings.raise(JUMPED, SELF, `${what} ${rest}`);
    } else {
      this.warnings.clear(JUMPED, SELF, 'The jump of the clock was undone, or is now believed');
    }
    this.vote();
  }

  private vote(): void {
    const own = this.own.offset;
    // A slow answer must not pass for a clock that differs.
    const offsets = [...this.readings.values()].map((reading) => nearestIn(reading, own));
    // Of two in the middle the earlier wins, because a late timer does less harm than an early one.
    const median = [own, ...offsets].sort((a, b) => a - b)[offsets.length >> 1] ?? own;
    // A clock that was set right must not go on voting for its old error. The change of `own` brings a new vote.
    if (this.own.confirmJump((offset) => Math.abs(median - offset) <= MAX_SKEW_MS)) return;
    this.majority = Math.abs(median - own) > MAX_SKEW_MS ? median : undefined;
    const agreed = this.majority ?? own;
    this.report(SELF, own - agreed, "the cluster's time, so the node goes by that instead");
    for (const [source, reading] of this.readings) {
      this.report(source, nearestIn(reading, agreed) - agreed, "the cluster's time");
    }
  }

  private report(source: string, aheadMs: number, reference: string): void {
    if (Math.abs(aheadMs) <= MAX_SKEW_MS) {
      this.warnings.clear(SKEWED, source, `The clock of ${source} agrees with the cluster's time again`);
      return;
    }
    const how = `${roughDuration(Math.abs(aheadMs))} ${aheadMs > 0 ? 'ahead of' : 'behind'}`;
    this.warnings.raise(SKEWED, source, `The clock of ${source} is ${how} ${reference}. Synchronize the clocks`);
  }
}

const widthOf = ({ least, most }: Reading) => most - least;

const nearestIn = ({ least, most }: Reading, offset: number) => Math.min(most, Math.max(least, offset));
