import type { Clock } from '../common/clock.js';

/** A clock that goes back by up to this is waited for. Two nodes that agree on the time may differ by so much. */
export const MAX_STANDSTILL_MS = 1000;

/**
 * A shard's two times. Its own never runs backwards, even from one owner to the next: stamps, timers' rows and marks
 * count in it. Wall time is what actors see, and follows the node's clock. The two are equal until that clock goes back.
 */
export class ShardTime {
  /** How far the shard's time is ahead of wall time, as of the last `now`. */
  lead = 0;
  private time = 0;

  /** A shard that may not have a lead, because older nodes must read it, stands still until the clock has caught up. */
  constructor(
    private readonly clock: Pick<Clock, 'now'>,
    private readonly mayLead: boolean,
    private readonly onClockBehind: (behindMs: number) => void,
  ) {}

  now(): number {
    const wall = this.clock.now();
    const elapsedMs = wall + this.lead - this.time;
    if (elapsedMs < -MAX_STANDSTILL_MS) {
      this.onClockBehind(this.time - wall);
      if (this.mayLead) this.lead = this.time - wall;
    } else if (this.lead > 0 && elapsedMs > this.lead / 2) {
      // Either the clock was behind and has been set right, or the shard was down. Taking it for the first makes timers
      // late at worst, and taking it for the second could make them early.
      this.lead = Math.max(0, this.time - wall);
    }
    this.advanceTo(wall + this.lead);
    return this.time;
  }

  wall(): number {
    return this.now() - this.lead;
  }

  advanceTo(time: number): void {
    if (time > this.time) this.time = time;
  }

  /** Goes on from where the previous owner's last record left off. */
  restore(time: number, lead: number): void {
    this.time = time;
    this.lead = lead;
  }
}
