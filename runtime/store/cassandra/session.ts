import { setTimeout as sleep } from 'node:timers/promises';
import cassandra, { type Client, type QueryOptions, type types } from 'cassandra-driver';
import { type Backoff, backoffMs } from '../../../sdk/backoff.js';
import { Limiter } from '../../common/concurrently.js';
import { describe, isTransient } from './errors.js';
import type { CassandraOptions } from './options.js';

const DEFAULT_RETRY_FOR_MS = 15_000;
/** The jitter separates contenders for one partition. */
const RESEND_BACKOFF: Backoff = { firstMs: 15, longestMs: 750, jitter: 2 / 3 };
const PARTITION_READS_IN_FLIGHT = 256;

/** Makes a read linearizable with the conditional writes of its partition. */
export const SERIAL: QueryOptions = { consistency: cassandra.types.consistencies.serial };

export interface Statement {
  query: string;
  params: unknown[];
}

/** How the driver returns a `bigint` column. */
export type Long = types.Long;

/** Sends statements, and resends them unchanged until they get a definite answer. So each must be safe to repeat. */
export class Session {
  private readonly reads = new Limiter(PARTITION_READS_IN_FLIGHT);
  private closed = false;

  constructor(
    readonly client: Client,
    readonly options: CassandraOptions,
  ) {}

  table(name: string): string {
    return `"${this.options.keyspace}".${name}`;
  }

  execute(query: string, params: unknown[], options?: QueryOptions): Promise<types.ResultSet> {
    return this.persist(() => this.client.execute(query, params, options));
  }

  /** Statements of one partition, which Cassandra applies atomically. */
  mutate(statements: Statement[]): Promise<unknown> {
    const [only, second] = statements;
    return only && !second ? this.execute(only.query, only.params) : this.persist(() => this.client.batch(statements));
  }

  /** Runs a conditional write. False does not rule out that an earlier sending of it was applied. */
  async applies(query: string, params: unknown[]): Promise<boolean> {
    return (await this.execute(query, params)).rows[0]?.['[applied]'] === true;
  }

  /** Every page of the result, without waiting behind other reads. */
  async readNow<Row>(query: string, params: unknown[], options?: QueryOptions): Promise<Row[]> {
    let page = await this.execute(query, params, options);
    const rows = page.rows;
    while (page.pageState) {
      page = await this.execute(query, params, { ...options, pageState: page.pageState });
      rows.push(...page.rows);
    }
    return rows as Row[];
  }

  /** Waits its turn. Cassandra reads a query's partitions all at once, so each of them counts. */
  read<Row>(query: string, params: unknown[], partitions = 1): Promise<Row[]> {
    return this.reads.run(() => this.readNow<Row>(query, params), partitions);
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.client.shutdown();
  }

  private async persist<Result>(send: () => Promise<Result>): Promise<Result> {
    const { hosts, log, retryForMs = DEFAULT_RETRY_FOR_MS } = this.options;
    const deadline = performance.now() + retryForMs;
    for (let failures = 1; !this.closed; failures++) {
      try {
        return await send();
      } catch (cause) {
        if (this.closed) break;
        const [where, reason] = [`Cassandra at ${hosts.join(', ')}`, describe(cause)];
        if (!isTransient(cause)) throw new Error(`${where} refused a request: ${reason}`, { cause });
        if (performance.now() >= deadline) {
          throw new Error(`${where} gave no definite answer within ${retryForMs} ms: ${reason}`, { cause });
        }
        log?.debug({ reason }, 'Resending a request to Cassandra');
      }
      await sleep(backoffMs(RESEND_BACKOFF, failures));
    }
    throw new Error('The Cassandra store is closed.');
  }
}
