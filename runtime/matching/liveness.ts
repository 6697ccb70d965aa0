import type { LivenessReport, WorkerInfo } from '../../sdk/protocol/worker.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { workerKey } from './connected-worker.js';
import type { WorkerPool } from './worker-pool.js';

/** How long one report holds. A busy worker sends one each second, and some may go to a node that is down. */
export const LIVENESS_LEASE_MS = 5000;
/** Shorter blocks are too common to log. */
const LOGGED_BUSY_MS = 10_000;

/** What this node has lately heard from workers whose thread is blocked. Their sockets may be on any node, or gone. */
export class WorkerLiveness {
  private readonly latest = new Map<string, { report: LivenessReport; cancelExpiry(): void }>();

  constructor(
    private readonly pool: Pick<WorkerPool, 'all' | 'isReportedAlive' | 'setBusy' | 'passHeartbeat'>,
    private readonly clock: Pick<Clock, 'after'>,
    private readonly log: Log,
  ) {}

  /** Of the workers whose socket this node holds. */
  get busyWorkers(): number {
    return [...this.pool.all()].filter((worker) => worker.busyMs > 0 && !worker.isRemote).length;
  }

  isAlive(worker: Pick<WorkerInfo, 'namespace' | 'id'>): boolean {
    return this.pool.isReportedAlive(workerKey(worker));
  }

  hear(report: LivenessReport): void {
    const key = workerKey(report);
    for (const task of report.heartbeats) this.pool.passHeartbeat(key, task);
    const before = this.latest.get(key);
    // Reports take different ways, so one may overtake another.
    if (before && before.report.sequence >= report.sequence) return;
    before?.cancelExpiry();
    const cancelExpiry = this.clock.after(LIVENESS_LEASE_MS, () => {
      this.latest.delete(key);
      this.pool.setBusy(key, undefined);
    });
    this.latest.set(key, { report, cancelExpiry });
    const worker = this.pool.setBusy(key, report.busyMs);
    const wasLong = (before?.report.busyMs ?? 0) >= LOGGED_BUSY_MS;
    if (!worker || worker.isRemote || wasLong === report.busyMs >= LOGGED_BUSY_MS) return;
    const fields = { namespace: report.namespace, worker: worker.info.identity };
    this.log.info(
      fields,
      wasLong ? 'a busy worker takes tasks again' : "a worker's thread is blocked, so it gets no tasks",
    );
  }

  close(): void {
    for (const { cancelExpiry } of this.latest.values()) cancelExpiry();
    this.latest.clear();
  }
}
