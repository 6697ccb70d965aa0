/** An item, with the means to answer whoever added it. */
export interface Gathered<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** Collects the items of one turn of the event loop, so that they can share requests. */
export class Gatherer<Item, Result> {
  private waiting: Gathered<Item, Result>[] = [];

  /** `group` says which items share a request. `send` makes that request, and gives a result for each item. */
  constructor(
    private readonly group: (all: Gathered<Item, Result>[]) => Gathered<Item, Result>[][],
    private readonly send: (items: Item[]) => Promise<Result[]>,
  ) {}

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.waiting.push({ item, resolve, reject }) === 1) setImmediate(() => this.flush());
    });
  }

  private flush(): void {
    const all = this.waiting;
    this.waiting = [];
    for (const group of this.group(all)) void this.answer(group);
  }

  private async answer(group: Gathered<Item, Result>[]): Promise<void> {
    try {
      const results = await this.send(group.map(({ item }) => item));
      for (const [index, { resolve }] of group.entries()) resolve(results[index] as Result);
    } catch (error) {
      for (const { reject } of group) reject(error);
    }
  }
}
