import { randomInt, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Client, WorkflowFailure } from 'perdure/client';
import { shardOf } from '../../runtime/actors/partition.js';
import { messageOf } from '../stack/tools.js';
import type { Callers } from './callers.js';
import { CLOSED_ACCOUNT, type Counter, type Series, type Transfer } from './ledger.js';
import type { Transactions } from './transactions.js';

const TRANSFER_CALLERS = 20;
const ALARM_CALLERS = 12;
const ACCOUNTS = 10;
const TICK_PAUSE_MS = 200;
const LONGEST_ALARM_MS = 6000;

export interface Span {
  began: number;
  ended: number;
}

/** What goes on through every fault: transfers, alarms, Kafka transactions, and numbered signals to each shard. */
export class Traffic {
  /** In the order of the shards. */
  readonly counters: (Counter & { ticks: Span[] })[];
  private readonly loops: Promise<void>[] = [];
  private finishing = false;

  constructor(
    private readonly callers: Callers,
    private readonly transactions: Transactions,
    shards: number,
    private readonly onProblem: (problem: string) => void,
  ) {
    this.counters = Array.from({ length: shards }, (_, shard) => {
      return { id: idOnShard(shard, shards), acknowledged: 0, received: [], ticks: [] };
    });
  }

  start(): void {
    const repeat = (count: number, work: (client: Client) => Promise<void>) =>
      Array.from({ length: count }, async (_, index) => {
        while (!this.finishing) await work(this.callers.client(index));
      });
    const loops = [
      ...this.counters.map((counter, index) => this.count(this.callers.client(index), counter)),
      ...repeat(TRANSFER_CALLERS, (client) => this.transfer(client)),
      ...repeat(ALARM_CALLERS, (client) => this.alarm(client)),
      ...repeat(1, () => this.transactions.interleave()),
    ];
    for (const loop of loops)
      this.loops.push(loop.catch((error) => this.onProblem(`A call failed for good: ${messageOf(error)}`)));
  }

  forgetTicks(): void {
    for (const { ticks } of this.counters) ticks.length = 0;
  }

  /** Lets what has begun finish. */
  async finish(): Promise<void> {
    this.finishing = true;
    await Promise.all(this.loops);
    await this.transactions.finish();
  }

  async close(): Promise<void> {
    this.finishing = true;
    this.transactions.close();
    await this.callers.close();
  }

  private transfer(client: Client): Promise<void> {
    const { callers } = this;
    const id = callers.newId('transfer');
    const account = () => `account-${randomInt(ACCOUNTS)}`;
    const order = { from: account(), to: randomInt(5) === 0 ? CLOSED_ACCOUNT : account(), amount: randomInt(10, 1000) };
    const entry: Transfer = { id, ...order, fee: randomInt(1, 10), runIds: [], feeCounts: [] };
    const handle = client.handle(id);
    const commands = [
      async () =>
        entry.runIds.push((await client.start('transfer', order, { id, requestId: 'start' })).runId as string),
      async () => entry.feeCounts.push(await handle.update<number>('addFee', entry.fee, { requestId: 'fee' })),
      () => handle.signal('approve', undefined, { requestId: 'approval' }),
    ];
    return callers.track('transfers', entry, async () => {
      for (const command of commands) await callers.insist<unknown>(command);
      // Like a caller that never saw the answer. It may come while the run is open, or after.
      const repeat = sleep(randomInt(1000)).then(() => callers.insist<unknown>(commands[randomInt(commands.length)]));
      const outcome = callers.insist(() => handle.result().then(() => 'paid' as const, refundedOrThrow));
      [entry.outcome] = await Promise.all([outcome, repeat]);
    });
  }

  /** A clock that is ahead would end a sleep until a time early, and one that is behind would shorten a delay. */
  private alarm(client: Client): Promise<void> {
    const { callers } = this;
    const id = callers.newId('alarm');
    const delay = randomInt(1000, LONGEST_ALARM_MS);
    const notBefore = Date.now() + delay;
    const wait = randomInt(2) === 0 ? { until: notBefore } : { delay };
    const work = async () => {
      await callers.insist(() => client.start('alarm', wait, { id, requestId: 'start' }));
      await callers.insist(() => client.handle(id).result());
    };
    return callers.track('alarms', { id, notBefore }, work, notBefore);
  }

  private async count(client: Client, counter: Traffic['counters'][number]): Promise<void> {
    const { callers } = this;
    const { id } = counter;
    const handle = client.handle<Series[]>(id);
    const send = (number: number | null, requestId = randomUUID()) =>
      callers.insist(() => handle.signal('tick', number, { requestId }));
    await callers.insist(() => client.start('counter', [], { id, requestId: 'start' }));
    while (!this.finishing) {
      const began = Date.now();
      await send(counter.acknowledged);
      counter.acknowledged++;
      counter.ticks.push({ began, ended: Date.now() });
      await sleep(TICK_PAUSE_MS);
    }
    await send(null);
    counter.received = await callers.insist(() => handle.result());
  }
}

function refundedOrThrow(error: unknown): 'refunded' {
  if (error instanceof WorkflowFailure) return 'refunded';
  throw error;
}

function idOnShard(shard: number, shards: number): string {
  for (let number = 0; ; number++) {
    const id = `counter-${number}`;
    if (shardOf({ namespace: 'default', id }, shards) === shard) return id;
  }
}
