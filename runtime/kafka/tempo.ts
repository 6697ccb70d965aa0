import type { Clock } from '../common/clock.js';

const HURRY_SPAN = 3000;

/** An interval of a consumer, in milliseconds, that can be made short for a while. */
export class Tempo {
  private hurriedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly clock: Clock,
    private readonly calm: number,
    private readonly brisk: number,
  ) {}

  /** kafkajs cannot change a running consumer's settings, but it converts them to numbers at every use. */
  get setting(): number {
    return this as unknown as number;
  }

  hurry(): void {
    this.hurriedAt = this.clock.now();
  }

  valueOf(): number {
    return Math.abs(this.clock.now() - this.hurriedAt) < HURRY_SPAN ? this.brisk : this.calm;
  }
}
