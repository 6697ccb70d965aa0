import type { Checkpoint, HistoryChunk, RunKey, Store, WakeUp } from '../../runtime/store/store.js';

export const MIB = 1024 * 1024;
export const MINUTE = 60_000;
export const DAY = 24 * 60 * MINUTE;
/** The shard's time in these tests. */
export const NOW = Date.UTC(2030, 0, 1);

/** Keys that a careless encoding would confuse with one another, cut short or execute. */
export const AWKWARD_KEYS = [
  '',
  'a',
  'A',
  'a ',
  'a\0',
  'a\0b',
  '\0',
  'a:b',
  '1:a',
  '1',
  '01',
  '1.0',
  '\u00e9',
  'e\u0301',
  '\ufeffa',
  '\uffff',
  '注文🧾',
  '__proto__',
  `'; DROP TABLE log; --"`,
  'ü'.repeat(500),
];

/** Text of about `bytes`, in which no stretch repeats and characters of several bytes fall on every boundary. */
export function largeText(bytes: number, label = 'x'): string {
  const lines = [];
  for (let size = 0; size < bytes; size += 1000) lines.push(`${label}${size}\0`.padEnd(20, '.'), '🧾€'.repeat(140));
  return lines.join('');
}

export const range = (count: number, from = 0) => Array.from({ length: count }, (_, index) => from + index);

export const startOf = (at: number): WakeUp => ({ at, key: '', runId: '' });

export function emptyCheckpoint(shard: number, seq: number, stamp: number): Checkpoint {
  const documents = { actors: [], history: [], runs: [], expiredRuns: [], marks: [], listings: [], feed: [] };
  const hints = { wakeUps: [], spentWakeUps: { from: 0, to: 0 }, backlog: [], spentBacklog: [] };
  return { shard, seq, stamp, isFirst: false, body: '{}', ...documents, ...hints };
}

let shards = 0;

/** A shard that no other test of this file uses, and keys of its own. */
export class TestShard {
  readonly id = shards++;
  epoch = 0;
  head = 0;
  stamp = NOW * 1000;
  /** No checkpoint has been drafted since the shard was acquired. */
  isFirst = true;

  constructor(public store: Store) {}

  static async acquire(store: Store): Promise<TestShard> {
    const shard = new TestShard(store);
    await shard.acquire();
    return shard;
  }

  key(name = 'order'): string {
    return `${this.id}/${name}`;
  }

  run(runId = 'run-1', name = 'order'): RunKey {
    return { key: this.key(name), runId };
  }

  async acquire() {
    const ownership = await this.store.acquire(this.id, 'node');
    this.epoch = ownership.epoch;
    this.head = ownership.head;
    this.isFirst = true;
    return ownership;
  }

  async commit(...bodies: string[]): Promise<void> {
    for (const body of bodies) {
      const accepted = await this.store.commit(this.id, this.epoch, { seq: ++this.head, body });
      if (!accepted) throw new Error(`Record ${this.head} was refused.`);
    }
  }

  /** The next checkpoint, which is not written yet. */
  draft(contents: Partial<Checkpoint> = {}): Checkpoint {
    const { isFirst } = this;
    this.isFirst = false;
    return { ...emptyCheckpoint(this.id, this.head, ++this.stamp), isFirst, ...contents };
  }

  checkpoint(contents?: Partial<Checkpoint>): Promise<void> {
    return this.store.checkpoint(this.draft(contents));
  }

  async wakeUps(from: number, until: number, limit = 1000): Promise<WakeUp[]> {
    const all: WakeUp[] = [];
    for (;;) {
      const page = await this.store.readWakeUps(this.id, all.at(-1) ?? startOf(from), until, limit);
      if (page.length > limit) throw new Error(`A page of ${limit} held ${page.length} wake-ups.`);
      all.push(...page);
      if (page.length < limit) return all;
    }
  }

  async history(run: RunKey, from = 0): Promise<HistoryChunk[]> {
    const page = await this.store.readHistory(run, from);
    const last = page.at(-1)?.last;
    return last === undefined ? [] : [...page, ...(await this.history(run, last + 1))];
  }
}
