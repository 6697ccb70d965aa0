import type { Store, WakeUp } from '../../store/store.js';
import type { ActorCache } from '../actor-cache.js';
import type { ShardScope } from '../scope.js';
import { startOf, type Timer, toTimer } from './timer.js';

const PAGE_ROWS = 200;

interface Scan {
  /** The lead that it makes up for. */
  lead: number;
  until: number;
  /** Absent once the last page is read. */
  after: WakeUp | undefined;
  isReading: boolean;
}

/**
 * When a clock that was behind is set right, the dates that passed meanwhile are due. Their rows still lie up to the old
 * lead ahead, so each actor with a row in that stretch is woken once, and decides for itself.
 */
export class CorrectionScan {
  /** The highest lead since the last scan began. */
  private highestLead = 0;
  private scan: Scan | undefined;
  private readonly unfired = new Set<Timer>();

  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readWakeUps'>,
    private readonly actors: ActorCache,
    private readonly enqueue: (timer: Timer) => void,
  ) {}

  /** The lead that rows may still count with. It is stored, so that the next owner repeats a scan that was cut short. */
  get leadOfRows(): number {
    return Math.max(this.highestLead, this.scan?.lead ?? 0);
  }

  restore(leadOfRows: number): void {
    this.highestLead = leadOfRows;
  }

  fired(timer: Timer): void {
    this.unfired.delete(timer);
  }

  advance(now: number): void {
    const { lead } = this.scope.time;
    this.highestLead = Math.max(this.highestLead, lead);
    if (this.scan?.isReading || this.unfired.size > 0) return;
    if (this.scan && !this.scan.after) this.scan = undefined;
    if (!this.scan && lead < this.highestLead) this.begin(now, lead);
    if (this.scan?.after) this.readPage(this.scan, this.scan.after);
  }

  private begin(now: number, lead: number): void {
    this.scan = { lead: this.highestLead, until: now + this.highestLead, after: startOf(now), isReading: false };
    this.highestLead = lead;
    // These may have no row yet.
    for (const actor of this.actors.all()) if (!actor.loading && actor.lead > lead) this.wake(actor.key);
  }

  private readPage(scan: Scan, after: WakeUp): void {
    scan.isReading = true;
    this.scope.await(this.store.readWakeUps(this.scope.shard, after, scan.until, PAGE_ROWS), (rows) => {
      for (const row of rows) if (toTimer(row).kind === 'deadline') this.wake(row.key);
      scan.isReading = false;
      scan.after = rows.length === PAGE_ROWS ? rows.at(-1) : undefined;
    });
  }

  private wake(key: string): void {
    const timer: Timer = { at: this.scope.now(), key, kind: 'deadline' };
    this.unfired.add(timer);
    this.enqueue(timer);
  }
}
