import type { Floor } from '../store/node-log-store.js';
import type { LogServices } from './services.js';

/** Deletes the front of a live log, at most once in `truncateDelayMs`, and only after something has happened. */
export class Truncator {
  private deleted = 0;
  private cancelTimer: (() => void) | undefined;
  private isRunning = false;
  private isWanted = false;
  private isStopped = false;

  /** `findFloor` gives the position of the oldest record that is needed or not yet committed. */
  constructor(
    private readonly log: string,
    private readonly services: LogServices,
    private readonly findFloor: () => number,
  ) {}

  soon(): void {
    this.isWanted = true;
    if (this.cancelTimer || this.isRunning || this.isStopped) return;
    this.cancelTimer = this.services.clock.after(this.services.limits.truncateDelayMs, () => this.run());
  }

  stop(): void {
    this.isStopped = true;
    this.cancelTimer?.();
  }

  private async run(): Promise<void> {
    this.cancelTimer = undefined;
    this.isWanted = false;
    this.isRunning = true;
    try {
      await this.truncate();
    } catch (error) {
      this.services.log.warn({ err: error, nodeLog: this.log }, "could not truncate the node's log");
      this.isWanted = true;
    }
    this.isRunning = false;
    if (this.isWanted) this.soon();
  }

  private async truncate(): Promise<void> {
    const { nodeLogs } = this.services;
    const position = this.findFloor();
    const to = position - (position % nodeLogs.bucketPositions);
    if (to <= this.deleted || this.isStopped) return;
    await this.storeFloor({ position, deleted: this.deleted });
    await nodeLogs.deleteParts(this.log, this.deleted, to);
    this.deleted = to;
  }

  /** Comes before the deletion, or a taker would mistake the deleted positions for the log's end. */
  private storeFloor(floor: Floor): Promise<void> {
    return this.services.nodeLogs.writeFloor(this.log, floor);
  }
}
