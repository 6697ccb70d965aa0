import { type Backoff, backoffMs } from '../../../sdk/backoff.js';
import type { Clock } from '../../common/clock.js';
import type { BorrowedWorker } from './borrowed-worker.js';
import { covers, isSpare } from './worker-types.js';

/** A worker that reconnects may land anywhere, and one whose URL names a single node never moves. */
const ASK_BACKOFF: Backoff = { firstMs: 10_000, longestMs: 3_600_000 };
/** A queue with fewer tasks than this between two requests is not worth a reconnect. */
const MIN_TASKS_TO_ASK = 100;

/** The workers of one task queue, as one node sees them. It tells those that are its own from the rest. */
export class QueueWorkers {
  readonly workers = new Set<BorrowedWorker>();
  private hasOwnWorker = false;
  /** These three count from when the node last had a worker of its own, and the last two from its last request too. */
  private asks = 0;
  private remoteTasks = 0;
  private firstRemoteTaskAt = 0;

  constructor(private readonly clock: Clock) {}

  /** To be called when a worker has come or gone, or has begun to drain. */
  update(): void {
    const own = [...this.workers]
      .filter((worker) => !worker.isRemote && worker.takesTasks)
      .map(({ via }) => via.worker);
    for (const worker of this.workers) {
      if (!worker.isRemote) continue;
      const info = worker.via.worker;
      worker.setHasOwnWorker({
        workflows: covers(own, info, 'workflows'),
        activities: covers(own, info, 'activities'),
      });
    }
    this.hasOwnWorker = own.length > 0;
    if (this.hasOwnWorker) [this.asks, this.remoteTasks] = [0, 0];
  }

  /** Now and then asks a worker that another node can spare to reconnect, in the hope that it comes here. */
  countRemoteTask(): void {
    if (this.hasOwnWorker) return;
    const now = this.clock.now();
    if (this.remoteTasks++ === 0) this.firstRemoteTaskAt = now;
    if (this.remoteTasks < MIN_TASKS_TO_ASK) return;
    if (now - this.firstRemoteTaskAt < backoffMs(ASK_BACKOFF, this.asks + 1)) return;
    this.remoteTasks = 0;
    const spare = this.spareWorkers();
    // They take turns, since their URLs may differ.
    if (spare.length > 0) spare[this.asks++ % spare.length]?.askToReconnect();
  }

  private spareWorkers(): BorrowedWorker[] {
    const able = [...this.workers].filter((worker) => worker.takesTasks);
    return able.filter(({ via, capabilities }) => {
      const others = able.filter((other) => other.via !== via && other.via.node === via.node);
      return (
        capabilities.includes('reconnect') &&
        isSpare(
          via.worker,
          others.map((other) => other.via.worker),
        )
      );
    });
  }
}
