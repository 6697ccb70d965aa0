import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Draft } from '../../shard/checkpoint/part.js';
import { encodeWithLists } from '../../shard/format.js';
import type { RunKey } from '../../store/store.js';

const CHUNK_BYTES = 256 * 1024;

export interface SizedEvent {
  event: HistoryEvent;
  text: string;
}

/** The latest events of one run: at least those that no finished checkpoint has stored. */
export class HistoryTail {
  private entries: SizedEvent[] = [];
  private saved: number;

  /** `start` is the index of the first event in memory. */
  constructor(
    readonly run: RunKey,
    public start: number,
  ) {
    this.saved = start;
  }

  /** The index after the last event. */
  get end(): number {
    return this.start + this.entries.length;
  }

  append(event: HistoryEvent, text: string): void {
    this.entries.push({ event, text });
  }

  /** With `maxBytes`, it ends with the event whose text passes that. */
  slice(from: number, to?: number, maxBytes = Infinity): SizedEvent[] {
    const offset = (index: number) => Math.max(0, index - this.start);
    const entries = this.entries.slice(offset(from), to === undefined ? undefined : offset(to));
    let count = 0;
    for (let bytes = 0; count < entries.length && bytes < maxBytes; count++)
      bytes += (entries[count] as SizedEvent).text.length;
    entries.length = count;
    return entries;
  }

  /** Adds the new events to the checkpoint, and returns the index after the last. */
  save(draft: Draft): number {
    let texts: string[] = [];
    let bytes = 0;
    const close = () => {
      const first = this.saved;
      this.saved += texts.length;
      draft.history.push({ first, last: this.saved - 1, body: encodeWithLists({}, { events: texts }), ...this.run });
      [texts, bytes] = [[], 0];
    };
    for (const { text } of this.slice(this.saved)) {
      texts.push(text);
      bytes += text.length;
      if (bytes >= CHUNK_BYTES) close();
    }
    if (texts.length > 0) close();
    return this.saved;
  }

  dropBefore(index: number): void {
    if (index <= this.start) return;
    this.entries = this.slice(index);
    this.start = index;
  }
}
