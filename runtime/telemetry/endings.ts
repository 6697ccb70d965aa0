import { type Point, Series } from './series.js';

const FAILURES = ['FAILED', 'TIMED_OUT'];

/** Counts closed runs. Prometheus's `increase()` misses what a series begins with, so those of failures begin at 0. */
export class Endings {
  private readonly series = new Series(['namespace', 'type', 'status'], () => 0);
  private readonly scraped = new WeakSet<Point<number>>();

  /** Runs of this type may end on this node. */
  expect(namespace: string, type: string): void {
    for (const status of FAILURES) this.series.at(namespace, type, status);
  }

  count(namespace: string, type: string, status: string): void {
    this.series.at(namespace, type, status).value++;
  }

  /** A failure that came before any scrape had its series shows from the next scrape on. */
  scrape(): Point<number>[] {
    return this.series.points.map((point) => {
      if (this.scraped.has(point) || !FAILURES.includes(point.attributes.status ?? '')) return point;
      this.scraped.add(point);
      return { ...point, value: 0 };
    });
  }
}
