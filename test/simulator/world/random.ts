/** The one source of chance in a simulation: a 32-bit counter, scrambled. */
export class Random {
  constructor(private counter: number) {
    // Otherwise neighbouring seeds would be related.
    this.counter = Math.floor(this.fraction() * 2 ** 32);
  }

  fraction(): number {
    this.counter = (this.counter + 0x9e3779b9) | 0;
    let bits = Math.imul(this.counter ^ (this.counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  between(low: number, high: number): number {
    return low + this.fraction() * (high - low);
  }

  /** Both ends included. */
  integer(low: number, high: number): number {
    return Math.floor(this.between(low, high + 1));
  }

  /** Milliseconds up to `longest`, with every order of magnitude equally likely. */
  span(longest: number, shortest = 1): number {
    return Math.ceil(shortest * (longest / shortest) ** this.fraction());
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.integer(0, items.length - 1)];
  }

  several<Item>(low: number, high: number, make: (index: number) => Item): Item[] {
    return Array.from({ length: this.integer(low, high) }, (_, index) => make(index));
  }
}
