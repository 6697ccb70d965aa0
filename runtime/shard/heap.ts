/** A binary heap with the earliest item on top. */
export class TimeHeap<Item extends { at: number }> {
  readonly items: Item[] = [];

  peek(): Item | undefined {
    return this.items[0];
  }

  push(item: Item): void {
    const { items } = this;
    let index = items.length;
    while (index > 0) {
      const parentIndex = (index - 1) >> 1;
      const parent = items[parentIndex] as Item;
      if (parent.at <= item.at) break;
      items[index] = parent;
      index = parentIndex;
    }
    items[index] = item;
  }

  pop(): Item | undefined {
    const { items } = this;
    const top = items[0];
    const last = items.pop();
    if (last === undefined || items.length === 0) return top;
    let index = 0;
    for (;;) {
      let childIndex = 2 * index + 1;
      let child = items[childIndex];
      const right = items[childIndex + 1];
      if (child && right && right.at < child.at) [child, childIndex] = [right, childIndex + 1];
      if (!child || last.at <= child.at) break;
      items[index] = child;
      index = childIndex;
    }
    items[index] = last;
    return top;
  }
}
