import type { Clock } from '../../common/clock.js';

/** How long a change must last before it counts. */
export interface Delays {
  riseMs: number;
  fallMs: number;
}

/** Follows a flag that may flicker, and reports only the changes that last. */
export class SteadyFlag {
  value = false;
  private cancel: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly onChange: () => void,
  ) {}

  follow(flag: boolean, { riseMs, fallMs }: Delays): void {
    const delayMs = flag ? riseMs : fallMs;
    if (flag === this.value || delayMs === 0) this.set(flag);
    else this.cancel ??= this.clock.after(delayMs, () => this.set(flag));
  }

  set(value: boolean): void {
    this.cancel?.();
    this.cancel = undefined;
    if (value === this.value) return;
    this.value = value;
    this.onChange();
  }
}
