// A binary heap in a plain array, which an actor's state can store. The first item by `compare` is at index 0.

type Compare<Item> = (left: Item, right: Item) => number;

export function heapPush<Item>(heap: Item[], item: Item, compare: Compare<Item>): void {
  let hole = heap.length;
  while (hole > 0) {
    const above = (hole - 1) >> 1;
    const parent = heap[above] as Item;
    if (compare(parent, item) <= 0) break;
    heap[hole] = parent;
    hole = above;
  }
  heap[hole] = item;
}

export function heapPop<Item>(heap: Item[], compare: Compare<Item>): Item | undefined {
  const first = heap[0];
  const last = heap.pop();
  if (last === undefined || heap.length === 0) return first;
  let hole = 0;
  for (let below = 1; below < heap.length; below = 2 * hole + 1) {
    const right = heap[below + 1];
    if (right !== undefined && compare(right, heap[below] as Item) < 0) below++;
    const child = heap[below] as Item;
    if (compare(last, child) <= 0) break;
    heap[hole] = child;
    hole = below;
  }
  heap[hole] = last;
  return first;
}

const earliestFirst = (left: { at: number }, right: { at: number }) => left.at - right.at;

/** Items by their time, the earliest first. */
export class TimeHeap<Item extends { at: number }> {
  readonly items: Item[] = [];

  peek(): Item | undefined {
    return this.items[0];
  }

  push(item: Item): void {
    heapPush(this.items, item, earliestFirst);
  }

  pop(): Item | undefined {
    return heapPop(this.items, earliestFirst);
  }
}
