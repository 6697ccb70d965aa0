import type { Logger } from '../logger.js';
import type { RunSummary } from '../protocol/description.js';

/** How often waits are checked. A run is described once two checks have found it still awaited. */
export const CHECK_INTERVAL_MS = 2000;
const RUNS_PER_PERIOD = 5;
const PERIOD_MS = 60_000;

export const STALL_WARNING = 'Still waiting for a workflow that cannot go on';

type Describe = (id: string, signal: AbortSignal) => Promise<Pick<RunSummary, 'blocked' | 'waiting'>>;

interface Waiter {
  id: string;
  isDue: boolean;
  inquiry?: AbortController;
}

/** Warns once when an awaited run is blocked or lacks a worker. All of a client's waits share one timer. */
export class Stalls {
  private readonly unchecked = new Set<Waiter>();
  private readonly described = new Set<string>();
  private periodEnd = 0;
  private isArmed = false;

  constructor(
    private readonly describe: Describe,
    private readonly logger: Logger,
  ) {}

  /** Call what it returns when the wait is over. */
  watch(id: string): () => void {
    const waiter: Waiter = { id, isDue: false };
    this.unchecked.add(waiter);
    this.arm();
    return () => {
      this.unchecked.delete(waiter);
      waiter.inquiry?.abort();
    };
  }

  private arm(): void {
    if (this.isArmed || this.unchecked.size === 0) return;
    this.isArmed = true;
    // A browser's timer is a number.
    Object(setTimeout(() => this.check(), CHECK_INTERVAL_MS)).unref?.();
  }

  private check(): void {
    this.isArmed = false;
    for (const waiter of this.unchecked) {
      if (waiter.isDue) {
        this.unchecked.delete(waiter);
        // A fault that matters reaches the caller through the wait itself.
        if (this.admit(waiter.id)) this.explain(waiter).catch(() => {});
      }
      waiter.isDue = true;
    }
    this.arm();
  }

  private admit(id: string): boolean {
    const now = performance.now();
    if (now >= this.periodEnd) {
      this.described.clear();
      this.periodEnd = now + PERIOD_MS;
    }
    if (this.described.size >= RUNS_PER_PERIOD || this.described.has(id)) return false;
    this.described.add(id);
    return true;
  }

  private async explain(waiter: Waiter): Promise<void> {
    waiter.inquiry = new AbortController();
    const { blocked, waiting } = await this.describe(waiter.id, waiter.inquiry.signal);
    const reason = blocked ? `It is blocked: ${blocked}` : waiting.find((wait) => wait.for === 'worker')?.message;
    if (reason) this.logger.warn(STALL_WARNING, { workflowId: waiter.id, reason });
  }
}
