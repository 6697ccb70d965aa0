import type { Clock } from '../common/clock.js';
import type { Fetched } from './group.js';

/** The kind of a node's warning. */
export const OPEN_TRANSACTION = 'open-transaction';

export function describeOpenTransaction(topic: string, partition: number, offset: number): string {
  return `A producer has left a transaction open at offset ${offset} of topic ${topic}, partition ${partition}. Every later record waits until it ends or times out.`;
}

/** Notices when a partition's reader has waited for one transaction for a while. Kafka sends nothing from its start on. */
export class TransactionWatch {
  /** Where that transaction begins. */
  heldAt: number | undefined;
  private waiting: { offset: number; since: number } | undefined;

  constructor(
    private readonly clock: Pick<Clock, 'now'>,
    private readonly reportAfterMs: number,
    private readonly onChange: (heldAt: number | undefined) => void,
  ) {}

  /** Fetches keep coming while a transaction is open, so this needs no timer. */
  see({ next, stable, high }: Fetched): void {
    if (this.waiting && this.waiting.offset !== stable) this.reset();
    if (next < stable || stable >= high) return;
    this.waiting ??= { offset: stable, since: this.clock.now() };
    if (this.clock.now() - this.waiting.since >= this.reportAfterMs) this.set(stable);
  }

  reset(): void {
    this.waiting = undefined;
    this.set(undefined);
  }

  private set(heldAt: number | undefined): void {
    if (heldAt === this.heldAt) return;
    this.heldAt = heldAt;
    this.onChange(heldAt);
  }
}
