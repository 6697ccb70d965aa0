import { expect, test } from 'vitest';
import { systemClock } from '../common/clock.js';
import { Hold, MemoryBudget } from '../common/memory-budget.js';
import { createMetrics } from './metrics.js';
import { MAX_SERIES } from './series.js';

const runtimeWith = (shards = []) => ({
  memory: new MemoryBudget(systemClock, 1000),
  info: () => ({ featureLevel: 2 }),
  stats: () => ({ shards, linkMessages: 7, evictions: 3, deadLetters: 2, servers: [], clockSkewMs: 1500 }),
});
const linesOf = async (metrics, runtime = runtimeWith()) => (await metrics.render(runtime)).split('\n');

test('durations are seconds, in buckets that include their bound', async () => {
  const metrics = createMetrics();
  for (const milliseconds of [5, 6, 60_000]) metrics.meter.committed(milliseconds, 2, 100);
  expect(await linesOf(metrics)).toEqual(
    expect.arrayContaining([
      '# TYPE perdure_commits_total counter',
      'perdure_commits_total 3',
      'perdure_commit_duration_seconds_bucket{le="0.0025"} 0',
      'perdure_commit_duration_seconds_bucket{le="0.005"} 1',
      'perdure_commit_duration_seconds_bucket{le="10"} 2',
      'perdure_commit_duration_seconds_bucket{le="+Inf"} 3',
      'perdure_commit_actors_sum 6',
    ]),
  );
});

test("users' names are escaped, and cannot make more series than the bound", async () => {
  const metrics = createMetrics();
  metrics.meter.runEnded('shop', { type: 'a"\\\n', status: 'COMPLETED' });
  for (let type = 1; type < MAX_SERIES + 30; type++)
    metrics.meter.runEnded('shop', { type: `${type}`, status: 'FAILED' });
  await linesOf(metrics);
  const lines = (await linesOf(metrics)).filter((line) => line.startsWith('perdure_workflows_ended_total'));
  expect([lines.length, lines[0], lines.at(-1)]).toEqual([
    MAX_SERIES + 1,
    String.raw`perdure_workflows_ended_total{namespace="shop",type="a\"\\\n",status="COMPLETED"} 1`,
    'perdure_workflows_ended_total{namespace="_other",type="_other",status="FAILED"} 30',
  ]);
});

test('every series of failures is scraped at 0 before it rises', async () => {
  const metrics = createMetrics();
  const failures = async () => (await linesOf(metrics)).flatMap((line) => line.match(/type=.*"FAILED"} \d+/) ?? []);
  metrics.meter.runStarted('shop', { type: 'slow' });
  expect(await failures()).toEqual(['type="slow",status="FAILED"} 0']);
  for (const type of ['slow', 'new']) metrics.meter.runEnded('shop', { type, status: 'FAILED' });
  expect(await failures()).toEqual(['type="slow",status="FAILED"} 1', 'type="new",status="FAILED"} 0']);
  expect(await failures()).toEqual(['type="slow",status="FAILED"} 1', 'type="new",status="FAILED"} 1']);
});

test('gauges add up the shards that the node owns now', async () => {
  const metrics = createMetrics();
  const backlog = [{ namespace: 'shop', taskQueue: 'mail', kind: 'activity', type: 'send', waiting: 4 }];
  const shards = [3, 9].map((shard) => ({ shard, lag: shard, cachedActors: 10, unconfirmed: 1, backlog }));
  expect(await linesOf(metrics, runtimeWith(shards))).toEqual(
    expect.arrayContaining([
      'perdure_inbox_lag{shard="9"} 9',
      'perdure_backlog{namespace="shop",task_queue="mail",kind="activity"} 8',
      'perdure_feature_level 2',
      'perdure_clock_skew_seconds 1.5',
      'perdure_owned_shards 2',
      'perdure_resident_actors 20',
      'perdure_outbox_unconfirmed 2',
      'perdure_dead_letters_total 2',
      'perdure_link_messages_total 7',
      'perdure_evictions_total 3',
    ]),
  );
  expect((await linesOf(metrics)).filter((line) => /^perdure_(inbox_lag|backlog)/.test(line))).toEqual([]);
});

test('warnings are counted by kind, and each server says whether it is silent', async () => {
  const servers = [
    { system: 'kafka', server: 'a:9092', silent: true },
    { system: 'cassandra', server: 'b:9042', silent: false },
  ];
  const runtime = {
    ...runtimeWith(),
    info: () => ({ warnings: [{ kind: 'server-silent' }, { kind: 'server-silent' }] }),
    stats: () => ({ ...runtimeWith().stats(), servers }),
  };
  expect(await linesOf(createMetrics(), runtime)).toEqual(
    expect.arrayContaining([
      'perdure_warnings{kind="server-silent"} 2',
      'perdure_server_silent{system="kafka",server="a:9092"} 1',
      'perdure_server_silent{system="cassandra",server="b:9042"} 0',
    ]),
  );
});

test('the memory budget shows what each use holds, and its refusals', async () => {
  const runtime = runtimeWith();
  new Hold(runtime.memory.reads).add(300);
  runtime.memory.reads.refuse();
  expect(await linesOf(createMetrics(), runtime)).toEqual(
    expect.arrayContaining([
      'perdure_memory_held_bytes{use="reads"} 300',
      'perdure_memory_limit_bytes 1000',
      'perdure_memory_refusals_total 1',
    ]),
  );
});

test('the count of unread signals is there before it rises', async () => {
  const metrics = createMetrics();
  metrics.meter.runStarted('shop', { type: 'order' });
  expect(await linesOf(metrics)).toContain('perdure_unread_signals_total{namespace="shop",type="order"} 0');
  metrics.meter.leftUnread('shop', 'order', { unreadSignals: 3 });
  expect(await linesOf(metrics)).toContain('perdure_unread_signals_total{namespace="shop",type="order"} 3');
});
