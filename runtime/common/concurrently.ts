/** Bounds the work in flight. Tasks start in the order in which they came. */
export class Limiter {
  private used = 0;
  private first: Waiter | undefined;
  private last: Waiter | undefined;

  constructor(private readonly capacity: number) {}

  async run<Result>(task: () => Promise<Result>, weight = 1): Promise<Result> {
    if (this.used < this.capacity) this.used += weight;
    else await new Promise<void>((start) => this.enqueue({ start, weight }));
    try {
      return await task();
    } finally {
      this.release(weight);
    }
  }

  private enqueue(waiter: Waiter): void {
    if (this.first && this.last) this.last.next = waiter;
    else this.first = waiter;
    this.last = waiter;
  }

  private release(weight: number): void {
    this.used -= weight;
    for (; this.first && this.used < this.capacity; this.first = this.first.next) {
      this.used += this.first.weight;
      this.first.start();
    }
  }
}

interface Waiter {
  start(): void;
  weight: number;
  next?: Waiter;
}

/** Maps at most `width` items at a time. After a failure it starts no more, and rejects once the others have ended. */
export async function mapConcurrently<Item, Result>(
  items: readonly Item[],
  width: number,
  action: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const failures: unknown[] = [];
  let next = 0;
  const work = async () => {
    try {
      while (next < items.length && failures.length === 0) {
        const index = next++;
        results[index] = await action(items[index] as Item);
      }
    } catch (error) {
      failures.push(error);
    }
  };
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, work));
  if (failures.length > 0) throw failures[0];
  return results;
}

export function inGroupsOf<Item>(size: number, items: Item[]): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}
