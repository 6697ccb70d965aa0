import type { Reply } from '../actors/commands.js';
import type { Mark } from '../store/store.js';
import type { Draft } from './checkpoint/part.js';
import { type ActorRow, decode, encode, type StoredMark } from './format.js';

export const MARK_LIFETIME_MS = 24 * 3_600_000;

/** More than this leaves the actor's row, so that a busy workflow's row stays small. */
const ROW_BYTES = 4096;

/** The replies that one actor gave in the last 24 hours: the newest in its row, the rest in the marks table. */
export class Marks {
  /** Until this time the table may hold marks that are not in memory. */
  private spilledUntil = 0;
  /** Rises whenever marks leave memory, which outdates every read of the table begun before. */
  generation = 0;
  private readonly recent = new Map<string, StoredMark>();
  private fetched: Map<string, StoredMark | undefined> | undefined;
  /** Those that the checkpoint under way moves to the table. */
  private spilling: StoredMark[] | undefined;

  restore(row: ActorRow): void {
    this.spilledUntil = row.spilledUntil ?? 0;
    for (const mark of row.marks) this.add(mark);
  }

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

  /** A request that was handled must not be again, although its reply is lost. */
  rememberDamaged(requestId: string, reason: string): void {
    const message = `This request may have been handled before, and the store cannot tell how. ${reason}`;
    this.fetched = new Map([[requestId, [requestId, Infinity, { problem: { code: 'STATE_UNREADABLE', message } }]]]);
  }

  /** When the last mark ends, or 0. */
  lastExpiry(): number {
    let last = this.spilledUntil;
    for (const mark of this.recent.values()) last = Math.max(last, mark[1]);
    return last;
  }

  /** Returns the live marks for the actor's row, or adds them to the draft. Those stay in memory until `saved`. */
  save(draft: Draft, key: string, now: number): Pick<ActorRow, 'marks' | 'spilledUntil'> {
    for (const [requestId, mark] of this.recent) if (mark[1] <= now) this.recent.delete(requestId);
    const marks = [...this.recent.values()];
    if (JSON.stringify(marks).length > ROW_BYTES) {
      this.spilledUntil = this.lastExpiry();
      this.spilling = marks;
      for (const [requestId, expiresAt, reply] of marks) {
        draft.marks.push({ key, requestId, expiresAt, body: encode({ reply }) });
      }
    }
    return { marks: this.spilling ? [] : marks, spilledUntil: this.spilledUntil > now ? this.spilledUntil : undefined };
  }

  saved(): void {
    if (!this.spilling) return;
    for (const [requestId] of this.spilling) this.recent.delete(requestId);
    this.spilling = undefined;
    this.fetched = undefined;
    this.generation++;
  }
}
