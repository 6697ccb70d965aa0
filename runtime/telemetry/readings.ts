import type { SystemInfo } from '../../sdk/protocol/description.js';
import type { MemoryBudget } from '../common/memory-budget.js';
import { FIRST_LEVEL } from '../contracts/feature-level.js';
import type { NodeStats } from '../contracts/runtime.js';
import { type Metric, Series, unlabelled } from './series.js';

// What is read at the moment of a scrape, so that a shard that has moved away leaves nothing behind.

const counter = (name: string, help: string, value: number) =>
  ({ name, help, type: 'counter', points: unlabelled(value) }) as const;

const gauge = (name: string, help: string, value: number): Metric => ({ ...counter(name, help, value), type: 'gauge' });

export function nodeReadings(
  { shards, linkMessages, evictions = 0, deadLetters, busyWorkers, servers, clockSkewMs }: NodeStats,
  { featureLevel = FIRST_LEVEL, warnings = [] }: SystemInfo,
): Metric[] {
  const total = (field: 'cachedActors' | 'unconfirmed') => shards.reduce((sum, shard) => sum + shard[field], 0);
  const lag = shards.map(({ shard, lag }) => ({ attributes: { shard: String(shard) }, value: lag }));
  const backlog = new Series(['namespace', 'task_queue', 'kind'], () => 0);
  for (const { namespace, taskQueue, kind, waiting } of shards.flatMap((shard) => shard.backlog)) {
    backlog.at(namespace, taskQueue, kind).value += waiting;
  }
  const silence = servers.map(({ system, server, silent }) => ({
    attributes: { system, server },
    value: Number(silent),
  }));
  const warned = new Series(['kind'], () => 0);
  for (const { kind } of warnings) warned.at(kind).value++;
  return [
    { name: 'perdure_warnings', help: 'Warnings that this node has now.', type: 'gauge', points: warned.points },
    { name: 'perdure_server_silent', help: '1 while a server does not answer.', type: 'gauge', points: silence },
    { name: 'perdure_inbox_lag', help: 'Inbox records that are not yet committed.', type: 'gauge', points: lag },
    { name: 'perdure_backlog', help: 'Workflows that wait for a worker.', type: 'gauge', points: backlog.points },
    gauge(
      'perdure_clock_skew_seconds',
      "The machine's clock, less the time that the node goes by.",
      clockSkewMs / 1000,
    ),
    gauge('perdure_feature_level', 'The feature level, as this node knows it.', featureLevel),
    gauge('perdure_busy_workers', 'Workers on this node whose thread is blocked.', busyWorkers),
    gauge('perdure_owned_shards', 'Shards that this node owns.', shards.length),
    gauge('perdure_resident_actors', 'Actors in memory.', total('cachedActors')),
    gauge('perdure_outbox_unconfirmed', 'Outgoing messages that are not confirmed.', total('unconfirmed')),
    counter('perdure_dead_letters_total', 'Records that were set aside.', deadLetters),
    counter('perdure_link_messages_total', 'Messages sent to other nodes.', linkMessages),
    counter('perdure_evictions_total', 'Dead nodes that this one removed from the consumer group.', evictions),
  ];
}

export function memoryReadings({ accounts, limit, refusals }: MemoryBudget): Metric[] {
  const points = accounts.map(({ name, held }) => ({ attributes: { use: name }, value: held }));
  return [
    { name: 'perdure_memory_held_bytes', help: 'What the memory budget has given out.', type: 'gauge', points },
    gauge('perdure_memory_limit_bytes', "The node's memory budget.", limit),
    counter('perdure_memory_refusals_total', 'Calls and watchers that were refused for want of memory.', refusals),
  ];
}

export function processReadings(): Metric[] {
  const { user, system } = process.cpuUsage();
  const { rss, heapUsed } = process.memoryUsage();
  return [
    counter('process_cpu_seconds_total', 'User and system CPU time.', (user + system) / 1e6),
    gauge('process_resident_memory_bytes', 'Resident memory.', rss),
    gauge('nodejs_heap_size_used_bytes', 'JavaScript heap in use.', heapUsed),
    gauge('process_start_time_seconds', 'When the process began, since the epoch.', performance.timeOrigin / 1000),
  ];
}
