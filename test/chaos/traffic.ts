import { randomInt, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, silentLogger, UnavailableError, WorkflowFailure } from 'perdure/client';
import { shardOf } from '../../runtime/actors/partition.js';
import { messageOf } from '../stack/tools.js';
import { CLOSED_ACCOUNT, type Counter, type Ledger, settlementOf, type Transfer } from './ledger.js';

const CLIENTS = 3;
const CALLERS = 20;
const ACCOUNTS = 10;
const TICK_PAUSE = 200;

export interface Span {
  began: number;
  ended: number;
}

/** Callers that make transfers, and for each shard one that sends numbered signals. The clients have default settings. */
export class Traffic {
  readonly transfers: Transfer[] = [];
  readonly counters: (Counter & { ticks: Span[] })[];
  /** Calls that the client gave up on. Each was then repeated with its request id. */
  readonly failedCalls: string[] = [];
  private readonly clients: Client[];
  private readonly loops: Promise<void>[] = [];
  private finishing = false;

  constructor(
    url: string,
    shards: number,
    private readonly onProblem: (problem: string) => void,
  ) {
    this.clients = Array.from({ length: CLIENTS }, () => new Client({ url, logger: silentLogger }));
    this.counters = Array.from({ length: shards }, (_, shard) => {
      return { id: idOnShard(shard, shards), acknowledged: 0, received: [], ticks: [] };
    });
  }

  start(): void {
    const loops = [
      ...this.counters.map((counter, index) => this.count(this.client(index), counter)),
      ...Array.from({ length: CALLERS }, async (_, index) => {
        while (!this.finishing) await this.transfer(this.client(index));
      }),
    ];
    for (const loop of loops)
      this.loops.push(loop.catch((error) => this.onProblem(`A call failed for good: ${messageOf(error)}`)));
  }

  /** Lets what has begun finish, and reads what Perdure stored about it. */
  async finish(): Promise<Omit<Ledger, 'executions'>> {
    this.finishing = true;
    await Promise.all(this.loops);
    const histories: Ledger['histories'] = {};
    const unread = this.transfers.flatMap(({ id }) => [id, settlementOf(id)]);
    const read = async (client: Client) => {
      for (let id = unread.pop(); id; id = unread.pop()) histories[id] = await client.handle(id).history();
    };
    await Promise.all(Array.from({ length: CALLERS }, (_, index) => read(this.client(index))));
    return { transfers: this.transfers, counters: this.counters, histories };
  }

  async close(): Promise<void> {
    this.finishing = true;
    await Promise.all(this.clients.map((client) => client.close()));
  }

  private async transfer(client: Client): Promise<void> {
    const id = `transfer-${this.transfers.length}`;
    const account = () => `account-${randomInt(ACCOUNTS)}`;
    const order = { from: account(), to: randomInt(5) === 0 ? CLOSED_ACCOUNT : account(), amount: randomInt(10, 1000) };
    const entry: Transfer = { id, ...order, fee: randomInt(1, 10), runIds: [], feeCounts: [] };
    this.transfers.push(entry);
    const handle = client.handle(id);
    const commands = [
      async () =>
        entry.runIds.push((await client.start('transfer', order, { id, requestId: 'start' })).runId as string),
      async () => entry.feeCounts.push(await handle.update<number>('addFee', entry.fee, { requestId: 'fee' })),
      () => handle.signal('approve', undefined, { requestId: 'approval' }),
    ];
    for (const command of commands) await this.insist<unknown>(command);
    // Like a caller that never saw the answer. It may come while the run is open, or after.
    const repeat = sleep(randomInt(1000)).then(() => this.insist<unknown>(commands[randomInt(commands.length)]));
    const outcome = this.insist(() => handle.result().then(() => 'paid' as const, refundedOrThrow));
    [entry.outcome] = await Promise.all([outcome, repeat]);
  }

  private async count(client: Client, counter: Traffic['counters'][number]): Promise<void> {
    const { id } = counter;
    const handle = client.handle<number[]>(id);
    const send = (number: number | null, requestId = randomUUID()) =>
      this.insist(() => handle.signal('tick', number, { requestId }));
    await this.insist(() => client.start('counter', [], { id, requestId: 'start' }));
    while (!this.finishing) {
      const began = Date.now();
      await send(counter.acknowledged);
      counter.acknowledged++;
      counter.ticks.push({ began, ended: Date.now() });
      await sleep(TICK_PAUSE);
    }
    await send(null);
    counter.received = await this.insist(() => handle.result());
  }

  private async insist<Answer>(call: () => Promise<Answer>): Promise<Answer> {
    for (;;) {
      try {
        return await call();
      } catch (error) {
        if (!(error instanceof UnavailableError)) throw error;
        this.failedCalls.push(error.message);
      }
    }
  }

  private client(index: number): Client {
    return this.clients[index % CLIENTS];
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
