import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { ClusterInbox } from '../../runtime/cluster/routing/cluster-inbox.js';
import { ClusterRouter } from '../../runtime/cluster/routing/cluster-router.js';
import { Directory } from '../../runtime/cluster/routing/directory.js';
import { serveShards } from '../../runtime/cluster/routing/shard-server.js';
import { systemClock } from '../../runtime/common/clock.js';
import { SILENT_LOG } from '../../runtime/common/logging.js';
import { shardUnavailable } from '../../runtime/contracts/shards.js';
import { starts } from '../../runtime/gateway/operations/starts.js';
import { SHUTTING_DOWN } from '../../runtime/gateway/traffic.js';
import { RecordCodec } from '../../runtime/kafka/inbox/records.js';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { activeTracer } from '../../sdk/telemetry/tracer.js';
import { FakeNetwork } from './fake-network.js';

vi.mock('../../sdk/telemetry/tracer.js', async (original) => ({ ...(await original()), activeTracer: vi.fn() }));

const pass = (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds);
const COMPLETED = { id: 'w', runId: 'r1', status: 'COMPLETED', result: 7 };

/** Stands in for the only shard. Its runs end as `ends` says: for each run id, when and how. */
class Owner {
  isStalled = false;
  isFirstRelease = false;
  reply = { value: { id: 'w', runId: 'r1', started: true } };
  private readonly reads = new Set();

  constructor(
    readonly mesh,
    private readonly ends,
  ) {
    this.directory = new Directory(mesh, { known: [] });
    this.inbox = new ClusterInbox({}, {}, mesh, this.directory, SILENT_LOG);
    serveShards(mesh, { get: () => this }, SILENT_LOG);
  }

  own(epoch) {
    this.directory.announce({ owned: [{ shard: 0, epoch }], troubles: [] });
  }

  deliver({ route }) {
    this.inbox.reply(this.isFirstRelease ? { node: route.node, ticket: route.ticket } : route, this.reply);
  }

  read({ runId, wait }) {
    const [at, end] = this.ends[runId];
    const left = Math.max(0, at - Date.now());
    return new Promise((resolve, reject) => {
      this.reads.add(reject);
      if (!this.isStalled) setTimeout(resolve, Math.min(left, wait), left <= wait ? end : { runId, status: 'RUNNING' });
    });
  }

  stop() {
    for (const reject of this.reads) reject(shardUnavailable(0));
    this.directory.announce({ owned: [], troubles: [] });
  }
}

async function setUp(ends) {
  vi.setSystemTime(0);
  const network = new FakeNetwork();
  const mesh = network.add('gateway');
  const directory = new Directory(mesh, { known: [] });
  const owners = { a: new Owner(network.add('a'), ends), b: new Owner(network.add('b'), ends) };
  const records = [];
  const producer = {
    isFull: () => false,
    troubleOf: () => undefined,
    write(record, done) {
      records.push(record);
      done();
      owners[directory.owner(0).node].deliver(JSON.parse(record.value));
    },
  };
  const codec = new RecordCodec('inbox', 'secret', DEFAULT_LIMITS);
  const router = new ClusterRouter({ mesh, directory, producer, codec, shardCount: 1, clock: systemClock });
  for (const node in owners) network.link('gateway', node);
  owners.a.own(1);
  await pass(1);
  const caller = new AbortController();
  return {
    ...owners,
    network,
    records,
    caller,
    messages: () =>
      network.sent
        .filter(({ from, to, message }) => from !== to && message.type !== 'holdings')
        .map(({ message }) => message.type),
    /** Gives an object that gains the `outcome`. */
    execute(fields = {}) {
      const call = {};
      const request = { namespace: 'default', id: 'w', type: 't', ...fields };
      starts.execute
        .handle({ router, clock: systemClock }, request, caller)
        .catch((error) => error.problem)
        .then((outcome) => Object.assign(call, { outcome }));
      return call;
    },
  };
}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => {
  vi.useRealTimers();
  vi.mocked(activeTracer).mockReset();
});

describe('execute', () => {
  it.each([
    [10, ['reply']],
    [2900, ['reply']],
    [15_000, ['reply', 'read', 'readAnswer']],
  ])('of a run that takes %i ms costs one record and %j', async (takes, expected) => {
    const { execute, messages, records } = await setUp({ r1: [takes, COMPLETED] });
    const call = execute();
    await pass(takes + 10);
    expect([call.outcome, messages(), records.length]).toEqual([COMPLETED, expected, 1]);
  });

  it('reads the result from an owner of the first release', async () => {
    const { execute, messages, a } = await setUp({ r1: [10, COMPLETED] });
    a.isFirstRelease = true;
    const call = execute();
    await pass(20);
    expect([call.outcome, messages()]).toEqual([COMPLETED, ['reply', 'read', 'readAnswer']]);
  });

  it("ends a traced start's span with the start", async () => {
    const span = { end: vi.fn(), spanContext: () => ({ traceId: '1'.repeat(32), spanId: '1'.repeat(16) }) };
    vi.mocked(activeTracer).mockReturnValue({ startSpan: () => span });
    const { execute } = await setUp({ r1: [500, COMPLETED] });
    const call = execute();
    await pass(10);
    expect(span.end).toHaveBeenCalled();
    await pass(500);
    expect(call.outcome).toEqual(COMPLETED);
  });

  it.each([0, 500, 3000, 8000])('gives up after a wait of %i ms', async (wait) => {
    const { execute } = await setUp({ r1: [60_000, COMPLETED] });
    const call = execute({ wait });
    await pass(wait);
    expect(call.outcome).toBeUndefined();
    await pass(10);
    expect(call.outcome).toEqual({ runId: 'r1', status: 'RUNNING' });
  });

  it('follows a run that continues as new', async () => {
    const last = { ...COMPLETED, runId: 'r2' };
    const { execute } = await setUp({ r1: [10, { status: 'CONTINUED_AS_NEW', nextRunId: 'r2' }], r2: [20, last] });
    const call = execute();
    await pass(30);
    expect(call.outcome).toEqual(last);
  });

  it('passes on the refusal of its start at once', async () => {
    const { execute, a } = await setUp({});
    a.reply = { problem: { code: 'WORKFLOW_ALREADY_STARTED' } };
    const call = execute();
    await pass(1);
    expect(call.outcome).toEqual(a.reply.problem);
  });

  it.each([false, true])('names the run to a caller who is sent away, with a stalled shard: %s', async (isStalled) => {
    const { execute, caller, a } = await setUp({ r1: [60_000, COMPLETED] });
    a.isStalled = isStalled;
    const call = execute();
    caller.abort(SHUTTING_DOWN);
    await pass(1300);
    expect(call.outcome).toEqual({ ...SHUTTING_DOWN.problem, details: { workflowId: 'w', runId: 'r1' } });
  });

  it('gets the reply from a stalled shard without starting again', async () => {
    const { execute, a, records, network } = await setUp({ r1: [60_000, COMPLETED] });
    a.isStalled = true;
    const call = execute();
    await pass(6000);
    network.cut('gateway', 'a');
    await pass(21_000);
    expect(call.outcome).toMatchObject({ code: 'UNAVAILABLE', details: { workflowId: 'w', runId: 'r1' } });
    expect(records).toHaveLength(1);
  });

  it.each([
    ['hands the shard over', ({ a }) => a.stop(), 1],
    ['dies', ({ network }) => network.cut('gateway', 'a'), 2],
  ])('gets the result from the next owner when the first %s', async (_, lose, recordCount) => {
    const cluster = await setUp({ r1: [2000, COMPLETED] });
    const call = cluster.execute();
    await pass(500);
    lose(cluster);
    await pass(500);
    cluster.b.own(2);
    await pass(1010);
    expect([call.outcome, cluster.records.length]).toEqual([COMPLETED, recordCount]);
  });

  it('names the workflow when the owner dies with the reply, and none follows', async () => {
    const { execute, network } = await setUp({ r1: [2000, COMPLETED] });
    const call = execute();
    await pass(500);
    network.cut('gateway', 'a');
    await pass(21_000);
    expect(call.outcome).toMatchObject({ code: 'UNAVAILABLE', details: { workflowId: 'w' } });
  });
});
