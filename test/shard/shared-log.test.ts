import { expect, onTestFinished, test } from 'vitest';
import { shardOf } from '../../runtime/actors/partition.js';
import { systemClock as clock } from '../../runtime/common/clock.js';
import { SILENT_LOG as log } from '../../runtime/common/logging.js';
import { MemoryBudget } from '../../runtime/common/memory-budget.js';
import { Warnings } from '../../runtime/common/warnings.js';
import { NodeLog } from '../../runtime/log/node-log.js';
import { ShardHost } from '../../runtime/node/shard-host.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { MemoryNodeLogs } from '../../runtime/store/memory/node-logs.js';
import { DEFAULT_LIMITS as limits } from '../../sdk/protocol/limits.js';
import { range } from './rig.js';

const SHARDS = 8;

async function nodeOnSharedLog() {
  const store = new MemoryStore();
  const services = { store, nodeLogs: new MemoryNodeLogs(), node: 'n', clock, log };
  const commitLog = new NodeLog({ ...services, level: () => 2, isAlive: () => true });
  /** The shard of each reply, in their order. */
  const replies = [];
  const inbox = { reply: ({ ticket }) => replies.push(ticket) };
  const namespaces = { retention: () => undefined };
  const onLost = (_shard, error) => expect.unreachable(error);
  const warnings = new Warnings(clock, log);
  const host = new ShardHost({
    ...services,
    shardCount: SHARDS,
    commitLog,
    inbox,
    limits,
    namespaces,
    warnings,
    memory: new MemoryBudget(clock),
    onLost,
  });
  for (const shard of range(SHARDS)) await host.acquire(shard);
  onTestFinished(async () => {
    await Promise.all(host.owned().map((shard) => host.release(shard)));
    await commitLog.close();
  });

  let ids = 0;
  function start(shard, input) {
    const command = { kind: 'start', namespace: 'default', id: '', requestId: 'r', type: 'job', input };
    do command.id = `id-${++ids}`;
    while (shardOf(command, SHARDS) !== shard);
    host.get(shard).deliver({ command, route: { node: 'n', ticket: shard } });
  }
  return { host, replies, start };
}

test("the batches of all of a node's shards share one commit", async () => {
  const { host, replies, start } = await nodeOnSharedLog();
  const commitsAtReplies = [];
  replies.push = () => commitsAtReplies.push(host.commits);
  for (const shard of range(SHARDS)) start(shard);
  await expect.poll(() => commitsAtReplies).toHaveLength(SHARDS);
  expect(new Set(commitsAtReplies).size).toBe(1);
});

test('shards that fill every append do not keep the others from the log', async () => {
  const { replies, start } = await nodeOnSharedLog();
  const large = 'x'.repeat(750_000);
  for (const _ of range(12)) for (const shard of range(4)) start(shard, large);
  start(SHARDS - 1);
  await expect.poll(() => replies).toHaveLength(49);
  // Three large starts fill a batch. Each of those shards may have one turn first, and no more.
  expect(replies.indexOf(SHARDS - 1)).toBeLessThanOrEqual(12);
});
