import type { Client } from 'perdure/client';
import { vi } from 'vitest';

const CALLERS_PER_CLIENT = 4;
/** Enough for a run's steps to reach every shard. */
const RUNS_OF_PROGRESS = 24;

export interface Order {
  id: string;
  amount: number;
  /** The last call that was answered. */
  reached: 'nothing' | 'start' | 'signal' | 'result';
  result?: unknown;
}

/** Callers that each start an `order`, signal it and wait for its result, again and again. None repeats a failed call. */
export class Load {
  readonly orders: Order[] = [];
  readonly failures: string[] = [];
  private readonly callers: Promise<void>[];
  private stopping = false;

  constructor(clients: Client[]) {
    this.callers = clients.flatMap((client) => Array.from({ length: CALLERS_PER_CLIENT }, () => this.call(client)));
  }

  /** Waits until runs that begin from now on have finished. */
  async progress(): Promise<void> {
    const from = this.orders.length;
    const isDone = () => {
      if (this.failures.length > 0) throw new Error(`Calls failed:\n${this.failures.join('\n')}`);
      const next = this.orders.slice(from, from + RUNS_OF_PROGRESS);
      return next.filter(({ reached }) => reached === 'result').length === RUNS_OF_PROGRESS;
    };
    await vi.waitUntil(isDone, { timeout: 90_000 });
  }

  /** Resolves once the calls in flight have ended. */
  async stop(): Promise<void> {
    this.stopping = true;
    await Promise.all(this.callers);
  }

  private async call(client: Client): Promise<void> {
    while (!this.stopping) {
      const order: Order = { id: `order-${this.orders.length}`, amount: this.orders.length, reached: 'nothing' };
      this.orders.push(order);
      try {
        const handle = await client.start('order', undefined, { id: order.id });
        order.reached = 'start';
        await handle.signal('amount', order.amount);
        order.reached = 'signal';
        order.result = await handle.result();
        order.reached = 'result';
      } catch (error) {
        this.failures.push(`${order.id}, after ${order.reached}: ${error}`);
        return;
      }
    }
  }
}

export const expectedResult = ({ amount }: Order) => amount + 3;

/** The ledger's lines, sorted, if each activity of these orders ran once. */
export const expectedLedger = (orders: Order[]) =>
  orders.flatMap(({ id }) => ['first', 'part', 'last'].map((step) => `${id}/${step}`)).sort();
