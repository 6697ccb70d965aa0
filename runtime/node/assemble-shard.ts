import type { Limits } from '../../sdk/protocol/limits.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { Meter } from '../common/meter.js';
import type { FeatureLevel } from '../contracts/feature-level.js';
import type { Publisher } from '../contracts/inbox.js';
import type { ReadRequest } from '../contracts/reads.js';
import type { ShardStats } from '../contracts/shard-stats.js';
import { ScheduleKind } from '../kinds/schedule.js';
import { TopicKind } from '../kinds/topic.js';
import { assembleWorkflows } from '../kinds/workflow/assemble.js';
import { describeTaskQueues } from '../kinds/workflow/describe-queues.js';
import type { Matcher } from '../matching/matcher.js';
import type { WorkerPool } from '../matching/worker-pool.js';
import { ActorCache } from '../shard/actor-cache.js';
import { Batches } from '../shard/batches.js';
import { ActorRows } from '../shard/checkpoint/actor-rows.js';
import { Checkpointer } from '../shard/checkpoint/checkpointer.js';
import { CheckpointTiming } from '../shard/checkpoint/timing.js';
import { Committer } from '../shard/committer.js';
import type { Perform, ReadTicket } from '../shard/effects.js';
import { Feed } from '../shard/feed.js';
import { Intake } from '../shard/intake.js';
import { Outbox } from '../shard/outbox.js';
import { QuarantinedCommands } from '../shard/quarantine/commands.js';
import type { StepFaults } from '../shard/quarantine/fault.js';
import { KeptMessages } from '../shard/quarantine/kept-messages.js';
import { Recovery } from '../shard/recovery.js';
import { Replies } from '../shard/replies.js';
import type { ShardScope } from '../shard/scope.js';
import { Shard, type ShardParts } from '../shard/shard.js';
import { Firing } from '../shard/timers/firing.js';
import { Timers } from '../shard/timers/timers.js';
import type { Namespaces } from '../store/namespaces.js';
import type { Store } from '../store/store.js';

/** What all shards of a node are built on. */
export interface ShardServices {
  /** A shard only reads it. */
  store: Omit<Store, 'acquire' | 'commit' | 'checkpoint'>;
  limits: Limits;
  namespaces: Pick<Namespaces, 'retention'>;
  publisher: Pick<Publisher, 'wants'> | undefined;
  pool: WorkerPool;
  matcher: Matcher;
  faults: StepFaults;
  /** The time from which the regular checkpoints of this node's shards are counted. */
  checkpointOrigin: number;
  clock: Clock;
  log: Log;
  meter: Meter | undefined;
}

export interface AssembledShard {
  readonly shard: Shard;
  readonly parts: ShardParts;
  /** The answer comes as an effect with this ticket. */
  read(request: ReadRequest, ticket: ReadTicket): void;
  stats(): ShardStats;
}

/** Makes the parts of one ownership. Each is given only parts that were made before it. */
export function assembleShard(
  services: ShardServices,
  scope: ShardScope,
  level: FeatureLevel,
  perform: Perform,
): AssembledShard {
  const { store, limits, namespaces, pool, faults, clock, log } = services;
  const checkpointTiming = new CheckpointTiming(scope, services.checkpointOrigin);
  const actors = new ActorCache(scope, store, faults, log);
  const batches = new Batches(scope, actors, checkpointTiming.changes);
  const outbox = new Outbox(scope, batches, perform, services.publisher);
  const feed = new Feed(scope, store, batches, perform);
  const replies = new Replies(scope, batches, outbox);
  const timers = new Timers(scope, store, actors, checkpointTiming);
  const keptMessages = new KeptMessages(scope, actors, batches, log);
  const quarantine = new QuarantinedCommands(batches, outbox, replies, keptMessages, faults, log);

  const turnPorts = { scope, level, limits, namespaces, clock, batches, outbox, feed, replies };
  const schedules = new ScheduleKind(turnPorts, actors, batches, faults);
  const workflows = assembleWorkflows({ ...services, ...turnPorts, perform, actors, checkpointTiming, turnPorts });
  for (const kind of [workflows.kind, schedules, new TopicKind(turnPorts, outbox), keptMessages]) actors.register(kind);

  const rows = new ActorRows(scope, actors);
  // The actors' rows add timers to a checkpoint, so they come before those.
  const checkpointer = new Checkpointer(scope.shard, level, checkpointTiming, [
    rows,
    timers,
    outbox,
    feed,
    workflows.backlog,
  ]);
  const intake = new Intake(scope, store, actors, batches, outbox, replies, keptMessages, quarantine);
  const parts: ShardParts = {
    scope,
    actors,
    batches,
    intake,
    timers,
    outbox,
    feed,
    quarantine,
    checkpointTiming,
    checkpointer,
    firing: new Firing(scope, timers, actors, batches, keptMessages, checkpointTiming),
    committer: new Committer(scope, batches, checkpointTiming, checkpointer),
    recovery: new Recovery(actors, rows, checkpointer, checkpointTiming, faults, log),
  };

  function readTaskQueues(namespace: string, ticket: ReadTicket): void {
    scope.awaitForReader(
      describeTaskQueues(namespace, pool.all(), workflows.backlog, scope.time.wall()),
      (value) => perform({ kind: 'answer', ticket, reply: { value } }),
      (problem) => perform({ kind: 'answer', ticket, reply: { problem } }),
    );
  }

  return {
    shard: new Shard(parts),
    parts,
    read(request, ticket) {
      if (request.kind === 'feed') feed.read(request, ticket);
      else if (request.kind === 'schedule') schedules.describe(request, ticket);
      else if (request.kind === 'taskQueues') readTaskQueues(request.namespace, ticket);
      else workflows.reads.read(request, ticket);
    },
    stats: () => ({
      shard: scope.shard,
      cachedActors: actors.size,
      waitingInputs: intake.waiting,
      unconfirmed: outbox.unconfirmed,
      backlog: workflows.backlog.stats(),
    }),
  };
}
