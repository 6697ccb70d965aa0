import { expect, test } from 'vitest';
import { InvariantError } from '../../runtime/common/invariant.js';
import { SILENT_LOG } from '../../runtime/common/logging.js';
import { MemoryBudget } from '../../runtime/common/memory-budget.js';
import { Matcher } from '../../runtime/matching/matcher.js';
import { WorkerPool } from '../../runtime/matching/worker-pool.js';
import { assembleShard } from '../../runtime/node/assemble-shard.js';
import { StepFaults } from '../../runtime/shard/quarantine/fault.js';
import { ShardScope } from '../../runtime/shard/scope.js';
import { ShardTime } from '../../runtime/shard/time.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';

// A shard with no node around it: the test plays the node's part by hand.

const route = { node: 'caller', ticket: 1 };
const start = { kind: 'start', namespace: 'default', id: 'a', requestId: 'r', type: 'job' };

async function bareShard(stored = {}) {
  const clock = { now: () => 5000, after: () => () => {}, entropy: () => 'entropy' };
  const pool = new WorkerPool();
  const services = {
    store: new MemoryStore(),
    limits: DEFAULT_LIMITS,
    namespaces: { retention: () => undefined },
    pool,
    matcher: new Matcher(pool),
    faults: new StepFaults(SILENT_LOG),
    checkpointOrigin: 0,
    clock,
    log: SILENT_LOG,
  };
  const fail = (error) => expect.unreachable(error);
  const scope = new ShardScope({ shard: 0, shardCount: 1, epoch: 1 }, clock, new ShardTime(clock, true, fail), {
    memory: new MemoryBudget(clock),
    wake() {},
    shardsOnNode: () => 1,
    fail,
  });
  const performed = [];
  const { shard, parts, read } = assembleShard(services, scope, 2, (effect) => performed.push(effect));
  const stamp = await shard.recover({ epoch: 1, level: 2, head: 0, records: [], ...stored });

  async function take(command) {
    parts.intake.add({ command, route }, undefined, 0);
    await expect.poll(() => shard.advance() ?? parts.intake.waiting).toBe(0);
  }
  return { shard, parts, read, performed, stamp, take };
}

async function startedShard() {
  const bare = await bareShard();
  bare.shard.serve();
  await bare.take(start);
  return bare;
}

test('a command gives a record and its reply as data, and nothing leaves by itself', async () => {
  const { shard, performed } = await startedShard();
  expect(shard.mustCommit()).toBe(true);
  const { record, effects, checkpoint } = shard.takeReady();

  expect(record.seq).toBe(1);
  expect(JSON.parse(record.body).changes).toMatchObject([{ key: 'w/default/a', fresh: true }]);
  expect(effects).toEqual([{ kind: 'reply', route, reply: { value: expect.objectContaining({ started: true }) } }]);
  expect({ checkpoint, performed }).toEqual({ checkpoint: undefined, performed: [] });
});

test('a read waits for the batch in flight, and then needs no record', async () => {
  const { shard, read } = await startedShard();
  shard.takeReady();
  read({ kind: 'summary', namespace: 'default', id: 'a' }, 7);
  expect(shard.mustCommit()).toBe(false);
  expect(() => shard.takeReady()).toThrow(InvariantError);

  shard.committed();
  expect(shard.mustCommit()).toBe(true);
  expect(shard.takeReady()).toMatchObject({ record: undefined, effects: [{ kind: 'answer', ticket: 7 }] });
});

test('a shard is drained only once a checkpoint covers its last record', async () => {
  const { shard } = await startedShard();
  shard.takeReady();
  shard.committed();
  shard.drain();
  shard.advance();
  expect(shard.takeReady()).toMatchObject({ record: undefined, checkpoint: { seq: 1, isFirst: true } });
  shard.committed();
  expect(shard.isDrained).toBe(false);
  shard.checkpointed();
  expect(shard.isDrained).toBe(true);
});

test("a takeover's checkpoint holds what the log held, and later records outrank it", async () => {
  const { record } = (await startedShard()).shard.takeReady();
  const { shard, parts, stamp, take } = await bareShard({ head: 1, records: [record] });
  expect(() => shard.takeoverCheckpoint(stamp - 1)).toThrow(`{"stamp":${stamp - 1},"recovered":${stamp}}`);

  const checkpoint = shard.takeoverCheckpoint(stamp + 100);
  expect(checkpoint).toMatchObject({ seq: 1, actors: [{ key: 'w/default/a' }], backlog: [{ key: 'w/default/a' }] });
  shard.checkpointed();
  expect(parts.actors.peek('w/default/a')).toBeDefined();
  shard.serve();
  await take({ ...start, id: 'b' });
  expect(JSON.parse(shard.takeReady().record.body).stamp).toBe(stamp + 101);
});
