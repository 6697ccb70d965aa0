import { setTimeout as sleep } from 'node:timers/promises';
import type { Host } from 'cassandra-driver';
import type { Session } from './session.js';

const DEFAULT_REPLICATION = 3;
const STATEMENT_TIMEOUT_MS = 60_000;
const AGREEMENT_TIMEOUT_MS = 60_000;
const AGREEMENT_POLL_MS = 200;
/**
 * When a coordinator asks a third replica, because one of two has not answered its read. The default is the 99th
 * percentile alone, which is seconds for a table that is seldom read, and for minutes after an outage.
 */
const SPECULATIVE_RETRY = "speculative_retry = 'MIN(99p,200ms)'";

const quote = (text: string) => `'${text.replaceAll("'", "''")}'`;

/**
 * Changes the schema. Two Cassandra nodes that create one table at once give it two ids and lose data, and there is
 * no table yet to hold a lock. So every runtime sends its changes to the same node, which takes them one at a time.
 */
export class Migrator {
  constructor(
    private readonly session: Session,
    private readonly dataCenter: string,
  ) {}

  hasTable(name: string): Promise<boolean> {
    const query = 'SELECT table_name FROM system_schema.tables WHERE keyspace_name = ? AND table_name = ?';
    return this.finds(query, [this.session.options.keyspace, name]);
  }

  async run(statements: string[]): Promise<void> {
    const { keyspace } = this.session.options;
    // Asked first, because a role without the right to create keyspaces is refused even with IF NOT EXISTS.
    if (!(await this.finds('SELECT keyspace_name FROM system_schema.keyspaces WHERE keyspace_name = ?', [keyspace]))) {
      await this.change(`CREATE KEYSPACE IF NOT EXISTS "${keyspace}" WITH replication = ${this.replication()}`);
    }
    for (const statement of statements) await this.change(this.withSpeculativeRetry(statement));
  }

  /** Not part of a migration, because Cassandra knows this form only from version 4 on. */
  private withSpeculativeRetry(statement: string): string {
    const isKnown = this.session.client.hosts.values().every((host) => (host.getCassandraVersion()[0] ?? 0) >= 4);
    if (!isKnown || !statement.startsWith('CREATE TABLE')) return statement;
    return `${statement} ${statement.includes(' WITH ') ? 'AND' : 'WITH'} ${SPECULATIVE_RETRY}`;
  }

  private async change(statement: string): Promise<void> {
    const [host] = this.nodesIn(this.dataCenter).sort((left, right) => (`${left.hostId}` < `${right.hostId}` ? -1 : 1));
    await this.session.execute(statement, [], { host, prepare: false, readTimeout: STATEMENT_TIMEOUT_MS });
    // The driver waits only for a statement that changed something, and goes on even without agreement.
    await this.awaitAgreement();
  }

  private async awaitAgreement(): Promise<void> {
    // Public in the driver, but missing from its types.
    const metadata = this.session.client.metadata as unknown as { checkSchemaAgreement(): Promise<boolean> };
    const deadline = performance.now() + AGREEMENT_TIMEOUT_MS;
    while (!(await metadata.checkSchemaAgreement())) {
      if (performance.now() >= deadline) {
        throw new Error(
          'The Cassandra nodes disagree on the schema. Start those that are down, check "nodetool describecluster", and try again.',
        );
      }
      await sleep(AGREEMENT_POLL_MS);
    }
  }

  private replication(): string {
    const { replication, keyspace, log } = this.session.options;
    const wanted = replication ?? Math.min(DEFAULT_REPLICATION, this.nodesIn(this.dataCenter).length);
    if (replication === undefined && wanted !== DEFAULT_REPLICATION) {
      log?.warn(
        { keyspace, replication: wanted },
        'Cassandra has too few nodes for the keyspace to survive losing one',
      );
    }
    const factors = Object.entries(typeof wanted === 'number' ? { [this.dataCenter]: wanted } : wanted);
    for (const [dataCenter, factor] of factors) {
      const nodes = this.nodesIn(dataCenter).length;
      if (factor <= nodes) continue;
      throw new Error(
        `Replication ${factor} needs that many Cassandra nodes in the data centre ${JSON.stringify(dataCenter)}, ` +
          `which has ${nodes}. Add nodes, or lower the replication.`,
      );
    }
    return `{'class': 'NetworkTopologyStrategy', ${factors.map(([name, factor]) => `${quote(name)}: ${factor}`).join(', ')}}`;
  }

  private nodesIn(dataCenter: string): Host[] {
    return this.session.client.hosts.values().filter((host) => host.datacenter === dataCenter);
  }

  private async finds(query: string, params: string[]): Promise<boolean> {
    return (await this.session.readNow(query, params, { prepare: false })).length > 0;
  }
}
