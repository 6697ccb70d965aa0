const PAGE_ITEMS = 512;

/** Distinct items in order. They are kept in pages, so that an insert or a delete moves only a few of them. */
export class SortedList<Key, Item extends Key = Key> {
  readonly #pages: Item[][] = [];
  readonly #compare: (left: Key, right: Key) => number;

  constructor(compare: (left: Key, right: Key) => number) {
    this.#compare = compare;
  }

  get isEmpty(): boolean {
    return this.#pages.length === 0;
  }

  get(key: Key): Item | undefined {
    const [page, index] = this.#seek(key);
    const item = this.#pages[page]?.[index];
    return item !== undefined && this.#compare(item, key) === 0 ? item : undefined;
  }

  /** Replaces an equal item. */
  put(item: Item): void {
    const [page, index] = this.#seek(item);
    const items = this.#pages[page];
    if (!items) {
      this.#pages.push([item]);
      return;
    }
    const next = items[index];
    items.splice(index, next !== undefined && this.#compare(next, item) === 0 ? 1 : 0, item);
    if (items.length > PAGE_ITEMS) this.#pages.splice(page + 1, 0, items.splice(PAGE_ITEMS / 2));
  }

  delete(key: Key): void {
    const [page, index] = this.#seek(key);
    const items = this.#pages[page];
    const item = items?.[index];
    if (!items || item === undefined || this.#compare(item, key) !== 0) return;
    items.splice(index, 1);
    if (items.length === 0) this.#pages.splice(page, 1);
  }

  /** The items from `start` on, for as long as they are `wanted`. */
  range(start: Key, wanted: (item: Item) => boolean, limit = Number.POSITIVE_INFINITY): Item[] {
    const found: Item[] = [];
    for (let [page, index] = this.#seek(start); page < this.#pages.length; page++, index = 0) {
      for (const items = this.#pages[page] as Item[]; index < items.length; index++) {
        const item = items[index] as Item;
        if (found.length >= limit || !wanted(item)) return found;
        found.push(item);
      }
    }
    return found;
  }

  /** Where the first item that is not below `key` is, or else the end of the last page. */
  #seek(key: Key): [page: number, index: number] {
    const isBelow = (item: Item) => this.#compare(item, key) < 0;
    const pagesBelow = countLeading(this.#pages, (items) => isBelow(items.at(-1) as Item));
    const page = Math.max(0, Math.min(pagesBelow, this.#pages.length - 1));
    return [page, countLeading(this.#pages[page] ?? [], isBelow)];
  }
}

function countLeading<T>(items: T[], matches: (item: T) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (matches(items[middle] as T)) low = middle + 1;
    else high = middle;
  }
  return low;
}
