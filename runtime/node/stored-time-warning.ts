import type { Clock } from '../common/clock.js';
import { roughDuration } from '../common/rough-duration.js';
import type { Warnings } from '../common/warnings.js';

const KIND = 'clock-behind-data';
const SUBJECT = 'this node';
/** A clock that was years ahead and is right again never catches up. */
const LONGEST_WARNING_MS = 3_600_000;

/** Says that the node's clock is behind a time that one of its shards has reached. */
export class StoredTimeWarning {
  private shown: { behindMs: number; until: number } | undefined;

  constructor(
    private readonly clock: Pick<Clock, 'now'>,
    private readonly warnings: Warnings,
  ) {}

  raise(behindMs: number): void {
    if (this.shown && behindMs <= this.shown.behindMs) return;
    this.shown = { behindMs, until: this.clock.now() + Math.min(behindMs, LONGEST_WARNING_MS) };
    const what = `The clock of this node is ${roughDuration(behindMs)} behind a time that is already stored.`;
    this.warnings.raise(KIND, SUBJECT, `${what} Either it is wrong now, or a clock was ahead before. Check the date`);
  }

  clearIfOver(): void {
    if (!this.shown || this.clock.now() < this.shown.until) return;
    this.shown = undefined;
    this.warnings.clear(KIND, SUBJECT, 'The clock has caught up with the stored time, or has run on for an hour');
  }
}
