/** Reads page after page, each with the `next` of the one before, until one has none. */
export async function* followPages<Page extends { next?: string }>(
  read: (cursor?: string) => Promise<Page>,
  first?: string,
): AsyncGenerator<Page, void> {
  let cursor = first;
  do {
    const page = await read(cursor);
    cursor = page.next;
    yield page;
  } while (cursor !== undefined);
}
