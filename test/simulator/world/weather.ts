import type { Random } from './random.js';

/** Nothing that was sent or written arrives later than this. */
export const LONGEST_DELAY_MS = 12_000;

/** How likely each small fault is. Every seed leaves some kinds out, because one fault can hide another. */
export class Weather {
  readonly typicalLatency: number;
  private readonly odds: Record<string, number>;
  stormy = true;

  constructor(private readonly random: Random) {
    const oneOf = (...odds: number[]) => random.pick(odds);
    this.typicalLatency = oneOf(1, 4, 30);
    this.odds = {
      delay: oneOf(0, 0.002, 0.02),
      failedWrite: oneOf(0, 0.01, 0.05),
      failedRead: oneOf(0, 0.01, 0.05),
      slowCall: oneOf(0, 0.02, 0.08),
      slowLogCall: oneOf(0, 0.005, 0.03),
      cutCheckpoint: oneOf(0, 0.03, 0.12),
      slowCheckpoint: oneOf(0, 0.05, 0.3),
      lostRecord: oneOf(0, 0.03, 0.15),
      duplicateRecord: oneOf(0, 0.05, 0.3),
      staleFetch: oneOf(0, 0.3),
      lostReply: oneOf(0, 0.05, 0.2),
    };
  }

  strikes(fault: string): boolean {
    return this.stormy && this.random.chance(this.odds[fault]);
  }

  /** Of one hop. */
  latency(): number {
    return this.strikes('delay') ? this.random.span(3000, 30) : this.random.between(0.05, this.typicalLatency);
  }

  lateness(): number {
    return this.random.span(LONGEST_DELAY_MS, 5);
  }
}
