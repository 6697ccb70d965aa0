import { heapBytes } from '../../../sdk/heap.js';
import { unlessAborted } from '../../common/aborting.js';
import { Hold, type MemoryBudget } from '../../common/memory-budget.js';

/** Counts what one stream has read and its watcher has not been given yet. */
export class PageHold extends Hold {
  private readonly onAbort = () => this.close();

  /** A watcher in this process may abort and never ask for another frame. */
  constructor(
    memory: MemoryBudget,
    private readonly signal: AbortSignal | undefined,
  ) {
    super(memory.watchers);
    signal?.addEventListener('abort', this.onAbort, { once: true });
  }

  override close(): void {
    this.signal?.removeEventListener('abort', this.onAbort);
    super.close();
  }

  /** The size of a page is known only once it is read. If there is no room, it is dropped and read again when there is. */
  async read<Page extends object>(read: () => Promise<Page>): Promise<Page> {
    this.release();
    const first = await read().then((page) => {
      const bytes = heapBytes(page);
      return this.tryAdd(bytes) ? page : bytes;
    });
    return typeof first === 'number' ? this.readAgain(first, read) : first;
  }

  async readAgain<Page>(bytes: number, read: () => Promise<Page>): Promise<Page> {
    await unlessAborted(Promise.resolve(this.take(bytes)), this.signal);
    const page = await read();
    this.set(heapBytes(page));
    return page;
  }
}

/** Empties the list as it goes, since a generator that waits keeps alive whatever its variables last held. */
export function* handOver<Frame>(frames: Frame[]): Generator<Frame> {
  frames.reverse();
  while (frames.length > 0) yield frames.pop() as Frame;
}
