import type { Reply } from '../actors/commands.js';
import type { Mark } from '../store/store.js';
import { type ActorRow, decode, encode, type StoredMark } from './format.js';

export const MARK_LIFETIME = 24 * 3_600_000;

/** More than this leaves the actor's row, so that a busy workflow's row stays small. */
const ROW_BYTES = 4096;

/** The replies that one actor gave in the last 24 hours: the newest in its row, the rest in the marks table. */
export class Marks {
  /** Until this time the table may hold marks that are not in memory. */
  spilledUntil = 0;
  /** Rises whenever marks leave memory, which outdates every read of the table begun before. */
  generation = 0;
  private readonly recent = new Map<string, StoredMark>();
  private fetched: Map<string, StoredMark | undefined> | undefined;

  add(mark: StoredMark): void {
    this.recent.set(mark[0], mark);
  }

  /** Whether `find` can be trusted without a read of the table. */
  knows(requestId: string, now: number): boolean {
    return this.spilledUntil <= now || this.recent.has(requestId) || this.fetched?.has(requestId) === true;
  }

  find(requestId: string, now: number): Reply | undefined {
    const mark = this.recent.get(requestId) ?? this.fetched?.get(requestId);
    return mark && mark[1] > now ? mark[2] : undefined;
  }

  remember(requestIds: string[], found: Mark[]): void {
    this.fetched = new Map(requestIds.map((requestId) => [requestId, undefined]));
    for (const { requestId, expiresAt, body } of found) {
      this.fetched.set(requestId, [requestId, expiresAt, decode<{ reply: Reply }>(body, 'reply').reply]);
    }
  }

  /** The request was handled once, so it must not be again, although its reply is lost. */
  rememberDamaged(requestId: string, reason: string): void {
    const message = `This request was handled before, but its answer cannot be read. ${reason}`;
    this.fetched = new Map([[requestId, [requestId, Infinity, { problem: { code: 'STATE_UNREADABLE', message } }]]]);
  }

  /** When the last mark ends, or 0. */
  lastExpiry(): number {
    let last = this.spilledUntil;
    for (const mark of this.recent.values()) last = Math.max(last, mark[1]);
    return last;
  }

  /** Splits the live marks between row and table. Those for the table stay in memory until `forget`. */
  save(key: string, now: number): Pick<ActorRow, 'marks' | 'spilledUntil'> & { spilled: Mark[] } {
    for (const [requestId, mark] of this.recent) if (mark[1] <= now) this.recent.delete(requestId);
    let marks = [...this.recent.values()];
    let spilled: Mark[] = [];
    if (JSON.stringify(marks).length > ROW_BYTES) {
      this.spilledUntil = this.lastExpiry();
      spilled = marks.map(([requestId, expiresAt, reply]) => ({ key, requestId, expiresAt, body: encode({ reply }) }));
      marks = [];
    }
    return { marks, spilled, spilledUntil: this.spilledUntil > now ? this.spilledUntil : undefined };
  }

  forget(spilled: Mark[]): void {
    for (const { requestId } of spilled) this.recent.delete(requestId);
    this.fetched = undefined;
    this.generation++;
  }
}
