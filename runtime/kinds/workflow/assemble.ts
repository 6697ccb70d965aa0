import type { Log } from '../../common/logging.js';
import type { Meter } from '../../common/meter.js';
import type { Matcher } from '../../matching/matcher.js';
import type { WorkerPool } from '../../matching/worker-pool.js';
import type { ActorCache } from '../../shard/actor-cache.js';
import type { Batches } from '../../shard/batches.js';
import type { CheckpointTiming } from '../../shard/checkpoint/timing.js';
import type { Perform } from '../../shard/effects.js';
import type { Feed } from '../../shard/feed.js';
import type { Outbox } from '../../shard/outbox.js';
import type { StepFaults } from '../../shard/quarantine/fault.js';
import type { Replies } from '../../shard/replies.js';
import type { ShardScope } from '../../shard/scope.js';
import type { TurnPorts } from '../../shard/turn.js';
import type { Store } from '../../store/store.js';
import { Backlog } from './backlog.js';
import { CallRoom } from './call-room.js';
import { WorkflowKind } from './kind.js';
import { PastRuns } from './past-runs.js';
import { WorkflowReads } from './reads.js';
import { RunReporter } from './run-reporter.js';
import { WorkflowStepper } from './stepper.js';
import { TaskOffers } from './task-offers.js';
import { TaskRoom } from './task-room.js';
import { TaskSender } from './task-sender.js';
import { WaitingCalls } from './waiting-calls.js';
import { WorkerMessages } from './worker-messages.js';
import { WorkerSessions } from './worker-session.js';
import { WorkflowTasks } from './workflow-tasks.js';

interface Needs {
  store: Pick<Store, 'readRun' | 'readHistory' | 'readBacklog'>;
  pool: WorkerPool;
  matcher: Matcher;
  faults: StepFaults;
  meter: Meter | undefined;
  log: Log;
  perform: Perform;
  scope: ShardScope;
  actors: ActorCache;
  batches: Batches;
  outbox: Outbox;
  feed: Feed;
  replies: Replies;
  checkpointTiming: CheckpointTiming;
  turnPorts: TurnPorts;
}

/** Makes the parts that run workflows on one shard. Each is given only parts that were made before it. */
export function assembleWorkflows(needs: Needs): { kind: WorkflowKind; backlog: Backlog; reads: WorkflowReads } {
  const { store, pool, matcher, faults, meter, log, perform } = needs;
  const { scope, actors, batches, outbox, feed, replies, checkpointTiming, turnPorts } = needs;
  const sessions = new WorkerSessions(scope);
  const reporter = new RunReporter(feed, outbox, batches, meter);
  const callRoom = new CallRoom(scope);
  const room = new TaskRoom(scope);
  const stepper = new WorkflowStepper(turnPorts, actors, batches, sessions, reporter, callRoom, faults);
  const sender = new TaskSender(scope, store, perform);
  const tasks = new WorkflowTasks(scope, actors, batches, outbox, sessions, stepper, room, sender);
  const reads = new WorkflowReads(scope, store, pool, actors, batches, callRoom, perform);
  const backlog = new Backlog(scope, store, actors, checkpointTiming);
  const kind = new WorkflowKind({
    shard: scope.shard,
    store,
    pool,
    outbox,
    checkpointTiming,
    stepper,
    reporter,
    backlog,
    sessions,
    reads,
    pastRuns: new PastRuns(scope, store, batches, replies),
    offers: new TaskOffers({ scope, pool, backlog, sessions, stepper, tasks, room, batches }, matcher, outbox),
    messages: new WorkerMessages(scope, pool, actors, sessions, stepper, tasks, reads, perform, log),
    calls: new WaitingCalls(scope, pool, actors, batches, replies, callRoom),
  });
  return { kind, backlog, reads };
}
