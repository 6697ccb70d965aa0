import { Command } from 'commander';
import { wholeNumber } from '../../cli/flags.js';
import { newRunId } from '../../runtime/actors/workflow/run-id.js';
import { startGateway } from '../../runtime/gateway/server.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { toRuntimeLog } from '../../runtime/node/sdk-log.js';
import { encode } from '../../runtime/shard/format.js';
import { openCassandraStore } from '../../runtime/store/cassandra/index.js';
import { termsOf } from '../../runtime/store/listing-terms.js';
import type { Listing, Store } from '../../runtime/store/store.js';
import { Client } from '../../sdk/client/index.js';
import { silentLogger } from '../../sdk/logger.js';
import { DEFAULT_RETENTION_MS } from '../../sdk/protocol/options.js';
import type { ListedRun } from '../../sdk/protocol/search.js';
import { messageOf } from '../stack/tools.js';
import { emptyCheckpoint } from '../store/fixtures.js';
import { figure, table } from './harness/format.js';
import { cleanUpOnSignals, type Scope, scoped } from './harness/scope.js';
import { provideServers, reserveKeyspace } from './harness/servers.js';
import { percentile, secondsFor } from './harness/statistics.js';

const SHARDS = 16;
const RUNS_PER_CHECKPOINT = 250;
const PAGE = 100;
const WARM_UP_QUERIES = 10;
/** Prime, so that a customer's runs are spread over all shards. */
const CUSTOMERS = 4999;
const REFUND_EVERY = 1009;
const OPEN_RUNS = 5;

interface Options {
  runs: number;
  rate: number;
  queries: number;
}

/** Each gives the query for a sample's number, and tells which runs match it. */
const QUERIES: Record<string, (sample: number) => [query: string, matches: (index: number) => boolean]> = {
  'one customer in 5,000': (sample) => [`customer = 'c-${sample}'`, (index) => index % CUSTOMERS === sample],
  'one type in 1,000': () => ["type = 'refund'", (index) => index % REFUND_EVERY === 0],
  'the oldest few, still open': () => ["status = 'RUNNING'", (index) => index < OPEN_RUNS],
  'every run': () => ['', () => true],
};

function listingAt(index: number, startedAt: number, status: ListedRun['status']): Listing {
  const id = `order-${index}`;
  const closedAt = status === 'RUNNING' ? undefined : startedAt + 50;
  const type = index % REFUND_EVERY === 0 ? 'refund' : 'checkout';
  const attributes = { customer: `c-${index % CUSTOMERS}` };
  const runId = newRunId({ namespace: 'default', id }, 'start');
  const run: ListedRun = { id, runId, type, taskQueue: 'default', status, startedAt, closedAt, attributes };
  const ending = closedAt ? { staleTerms: ['status=RUNNING'], expiresAt: Date.now() + DEFAULT_RETENTION_MS } : {};
  return { namespace: 'default', startedAt, runId, terms: termsOf(run), staleTerms: [], body: encode(run), ...ending };
}

/** Every run is listed as open first, and all but the oldest few then close. */
async function load(store: Store, { runs, rate }: Options): Promise<void> {
  const began = Date.now() - (runs * 1000) / rate;
  const listing = (index, status) => listingAt(index, Math.floor(began + (index * 1000) / rate), status);
  const loadShard = async (shard: number) => {
    let stamp = Date.now() * 1000;
    const write = (listings) => store.checkpoint({ ...emptyCheckpoint(shard, 0, ++stamp), listings });
    for (let next = shard; next < runs; ) {
      const indexes = [];
      for (; next < runs && indexes.length < RUNS_PER_CHECKPOINT; next += SHARDS) indexes.push(next);
      await write(indexes.map((index) => listing(index, 'RUNNING')));
      await write(indexes.filter((index) => index >= OPEN_RUNS).map((index) => listing(index, 'COMPLETED')));
      if (shard === 0 && process.stderr.isTTY) process.stderr.write(`${Math.min(next, runs)} runs\r`);
    }
  };
  await Promise.all(Array.from({ length: SHARDS }, (_, shard) => loadShard(shard)));
}

async function measure(client: Client, name: string, { runs, queries }: Options): Promise<string[]> {
  const times = [];
  let found = 0;
  for (let sample = 0; sample < WARM_UP_QUERIES + queries; sample++) {
    const [query, matches] = QUERIES[name](sample % CUSTOMERS);
    const expected = [];
    for (let index = runs - 1; index >= 0 && expected.length < PAGE; index--) if (matches(index)) expected.push(index);
    const began = performance.now();
    const { value: page } = await client.list(query, { pageSize: PAGE }).pages()[Symbol.asyncIterator]().next();
    if (sample >= WARM_UP_QUERIES) times.push(performance.now() - began);
    found = page.runs.length;
    if (found !== expected.length || !page.runs.every(({ id }) => matches(Number(id.slice('order-'.length))))) {
      throw new Error(`"${query}" gave ${found} runs, and not the ${expected.length} that match.`);
    }
  }
  const [p50, p95] = [percentile(times, 50), percentile(times, 95)];
  return [name, `${found}`, figure(p50), figure(p95)];
}

async function run(scope: Scope, options: Options): Promise<void> {
  const { cassandra: server } = await provideServers(scope);
  const store = await openCassandraStore({ hosts: server.addresses, keyspace: reserveKeyspace(scope, server) });
  scope.defer(() => store.close());
  const seconds = await secondsFor(() => load(store, options));
  console.log(`Loaded ${options.runs} runs in ${figure(seconds)} s.\n`);

  // A search reads only the store, so this node needs neither shards nor Kafka.
  const runtime = await openLocalRuntime({ store, mode: 'memory', shardCount: 0 });
  scope.defer(() => runtime.close());
  const gateway = await startGateway(runtime, { port: 0, log: toRuntimeLog(silentLogger) });
  scope.defer(() => gateway.close());
  const client = new Client({ url: gateway.url });
  scope.defer(() => client.close());
  const rows = [];
  for (const name of Object.keys(QUERIES)) rows.push(await measure(client, name, options));
  console.log(table(['First page', 'Runs', 'p50 ms', 'p95 ms'], rows));
}

cleanUpOnSignals();
await new Command('tsx test/bench/search.ts')
  .description('Loads runs into Cassandra, and times the first page of indexed queries through a gateway.')
  .option('--runs <n>', 'to load', wholeNumber(1), 500_000)
  .option('--rate <n>', 'runs that started in each second', wholeNumber(1), 2000)
  .option('--queries <n>', 'of each kind', wholeNumber(1), 100)
  .action((options) => scoped((scope) => run(scope, options)))
  .parseAsync()
  .catch((error) => {
    console.error(`error: ${messageOf(error)}`);
    process.exit(1);
  });
