/** Names come from users, so a metric keeps this many sets of labels apart and adds up the rest. */
export const MAX_SERIES = 500;
const OVERFLOW = '_other';

export interface Point<Value> {
  attributes: Record<string, string>;
  value: Value;
}

const keyOf = (values: string[]) => values.map((value) => `${value.length}:${value}`).join('');

/** One metric's values, by their labels. */
export class Series<Value> {
  private readonly byKey = new Map<string, Point<Value>>();
  /** The sets of labels that are kept apart, less their status. */
  private readonly names = new Set<string>();

  constructor(
    private readonly labels: readonly string[],
    private readonly create: () => Value,
  ) {}

  get points(): Point<Value>[] {
    return [...this.byKey.values()];
  }

  at(...values: string[]): Point<Value> {
    const key = keyOf(values);
    const known = this.byKey.get(key);
    if (known) return known;
    const name = keyOf(values.filter((_value, index) => this.labels[index] !== 'status'));
    if (this.names.size < MAX_SERIES) this.names.add(name);
    if (this.names.has(name)) return this.add(key, values);
    // A status has few values, and an alert on failures must still see those that overflow.
    const merged = values.map((value, index) => (this.labels[index] === 'status' ? value : OVERFLOW));
    const mergedKey = merged.join();
    return this.byKey.get(mergedKey) ?? this.add(mergedKey, merged);
  }

  private add(key: string, values: string[]): Point<Value> {
    const attributes = Object.fromEntries(this.labels.map((label, index) => [label, values[index] ?? '']));
    const point = { attributes, value: this.create() };
    this.byKey.set(key, point);
    return point;
  }
}

/** A histogram's value, in the shape that OpenTelemetry gives it. */
export class Distribution {
  readonly buckets: { boundaries: number[]; counts: number[] };
  count = 0;
  sum = 0;

  constructor(boundaries: number[]) {
    this.buckets = { boundaries, counts: new Array(boundaries.length + 1).fill(0) };
  }

  record(value: number): void {
    const { boundaries, counts } = this.buckets;
    const index = boundaries.findLastIndex((boundary) => value > boundary) + 1;
    counts[index] = (counts[index] ?? 0) + 1;
    this.count++;
    this.sum += value;
  }
}

export type Metric = { name: string; help: string } & (
  | { type: 'counter' | 'gauge'; points: Point<number>[] }
  | { type: 'histogram'; points: Point<Distribution>[] }
);

export function unlabelled<Value>(value: Value): Point<Value>[] {
  return [{ attributes: {}, value }];
}
