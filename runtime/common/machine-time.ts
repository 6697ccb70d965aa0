import { uptime } from 'node:os';
import type { Clock } from './clock.js';

/** A smaller step is followed at once, in either direction. */
const MAX_STEP_MS = 1000;
/** A clock that stays ahead for this long is believed, since a virtual machine that was paused looks just the same. */
export const JUMP_WAIT_MS = 60_000;

/** Milliseconds from any origin, which nobody can set. */
export interface Stopwatches {
  /** It may stand still while the machine sleeps. */
  awake(): number;
  sinceBoot(): number;
}

export const systemStopwatches: Stopwatches = {
  awake: () => performance.now(),
  sinceBoot() {
    try {
      return uptime() * 1000;
    } catch {
      // Some sandboxes hide it. A sleep then passes for a jump.
      return performance.now();
    }
  },
};

/** The machine's clock, except that a jump forward counts only once it has lasted. */
export class MachineTime {
  /** The time, less the stopwatch `awake`. */
  offset: number;
  /** The jump that is being waited out. */
  jump: { byMs: number; at: number } | undefined;
  private sleptMs: number;

  /** `onChange` follows every step of `offset`, and the beginning and end of every `jump`. */
  constructor(
    private readonly clock: Pick<Clock, 'now'>,
    private readonly stopwatches: Stopwatches,
    private readonly onChange: () => void,
  ) {
    this.offset = clock.now() - stopwatches.awake();
    this.sleptMs = stopwatches.sinceBoot() - stopwatches.awake();
  }

  now(): number {
    const time = this.clock.now();
    const offset = time - this.stopwatches.awake();
    if (this.jump || Math.abs(offset - this.offset) > MAX_STEP_MS) return this.afterStep();
    this.offset = offset;
    return time;
  }

  /** Ends the wait for a jump, if other clocks show the time that it led to. */
  confirmJump(isRight: (offset: number) => boolean): boolean {
    if (!this.jump) return false;
    const offset = this.clock.now() - this.stopwatches.awake();
    if (!isRight(offset)) return false;
    this.jump = undefined;
    this.offset = offset;
    this.onChange();
    return true;
  }

  /** Reads both again, because the process may have been stopped between the two readings. */
  private afterStep(): number {
    const [time, awake] = [this.clock.now(), this.stopwatches.awake()];
    const byMs = time - awake - this.offset;
    if (byMs > MAX_STEP_MS && !this.jump && byMs - this.sleptSinceLastAsked() > MAX_STEP_MS) {
      this.jump = { byMs, at: awake };
      this.onChange();
    }
    if (byMs > MAX_STEP_MS && this.jump && awake - this.jump.at < JUMP_WAIT_MS) return Math.floor(awake + this.offset);
    this.jump = undefined;
    this.offset = time - awake;
    this.onChange();
    return time;
  }

  private sleptSinceLastAsked(): number {
    const before = this.sleptMs;
    this.sleptMs = this.stopwatches.sinceBoot() - this.stopwatches.awake();
    return this.sleptMs - before;
  }
}
