/** Begins the items in order, at most `concurrency` at a time, and no more after one has failed. */
export async function mapConcurrently<Item, Result>(
  items: readonly Item[],
  concurrency: number,
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  let begun = 0;
  async function lane(): Promise<void> {
    try {
      while (begun < items.length) {
        const index = begun++;
        results[index] = await work(items[index] as Item);
      }
    } finally {
      begun = items.length;
    }
  }
  await Promise.all(Array.from({ length: Math.min(concurrency, items.length) }, lane));
  return results;
}
