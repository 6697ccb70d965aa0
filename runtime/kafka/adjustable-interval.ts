import type { Clock } from '../common/clock.js';

const SHORTENED_FOR_MS = 3000;

/** An interval of a consumer, in milliseconds, that can be made short for a while. */
export class AdjustableInterval {
  private shortenedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly clock: Clock,
    private readonly normalMs: number,
    private readonly shortMs: number,
  ) {}

  /** kafkajs cannot change a running consumer's settings, but it converts them to numbers at every use. */
  get setting(): number {
    return this as unknown as number;
  }

  shorten(): void {
    this.shortenedAt = this.clock.now();
  }

  valueOf(): number {
    return Math.abs(this.clock.now() - this.shortenedAt) < SHORTENED_FOR_MS ? this.shortMs : this.normalMs;
  }
}
