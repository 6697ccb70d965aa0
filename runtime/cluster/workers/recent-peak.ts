/** The highest that a count has been in this period and the one before. It needs no timer. */
export class RecentPeak {
  private count = 0;
  private period = 0;
  private current = 0;
  private previous = 0;

  constructor(private readonly periodMs: number) {}

  get(now: number): number {
    this.advance(now);
    return Math.max(this.current, this.previous);
  }

  set(count: number, now: number): void {
    this.touch(count, now);
    this.count = count;
  }

  /** As if the count had been this for a moment. */
  touch(count: number, now: number): void {
    this.advance(now);
    this.current = Math.max(this.current, count);
  }

  private advance(now: number): void {
    const period = Math.floor(now / this.periodMs);
    if (period === this.period) return;
    this.previous = period === this.period + 1 ? this.current : this.count;
    this.current = this.count;
    this.period = period;
  }
}
