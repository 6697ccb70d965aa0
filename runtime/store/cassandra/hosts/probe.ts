/** All the waits of the watch count these, and not time, so that a pause of this process is blamed on no server. */
export const TICK_MS = 250;

/** A host that is well gives a sign at least this often, since it is then asked for one. */
const INTERVAL_TICKS = 2;
/** Over twice the interval, so that hosts which all stall together are never compared as late and prompt. */
const LATE_TICKS = 5;
/** A late host must answer a probe within this, or one that is merely slow would come and go all the time. */
const PROMPT_TICKS = 1;

/** Tells how long ago a host last showed that it can do one thing, and asks it to when other requests do not. */
export class Probe {
  quietTicks = 0;
  isLate = false;
  /** Set while a probe is in flight. */
  private waitedTicks: number | undefined;

  constructor(private readonly send: () => Promise<unknown>) {}

  get isPrompt(): boolean {
    return !this.isLate && this.quietTicks <= INTERVAL_TICKS;
  }

  get isStalled(): boolean {
    return this.quietTicks >= LATE_TICKS;
  }

  heard(): void {
    this.quietTicks = 0;
  }

  tick(): void {
    this.quietTicks++;
    this.isLate ||= this.isStalled;
    if (this.waitedTicks !== undefined) this.waitedTicks++;
    else if (this.isLate || this.quietTicks >= INTERVAL_TICKS) void this.ask();
  }

  private async ask(): Promise<void> {
    this.waitedTicks = 0;
    try {
      await this.send();
      this.heard();
      if (this.waitedTicks <= PROMPT_TICKS) this.isLate = false;
    } catch {
      // A failure is no sign, so the host stays quiet.
    }
    this.waitedTicks = undefined;
  }
}
