import { heapBytes } from '../../../sdk/heap.js';
import type { Decision } from '../../../sdk/protocol/history.js';
import type { Failure } from '../../../sdk/protocol/json.js';
import { type Hold, SMALL_BYTES } from '../../common/memory-budget.js';
import type { ConnectedWorker } from '../../matching/connected-worker.js';
import type { SlotKind } from '../../matching/task-type.js';
import type { ShardScope } from '../../shard/scope.js';
import type { CachedWorkflow } from './cached-workflow.js';

/** How soon a shard looks again at a worker that has yet to receive its share of large tasks. */
const BUSY_WORKER_DELAY_MS = 20;
/** Of the room for tasks. What its socket has not sent counts a second time, so a worker that reads nothing holds half. */
const WORKER_SHARE = 1 / 4;

/** Decides whether the memory budget has room for a task. One that is passed over stays in its queue, and takes no slot. */
export class TaskRoom {
  private isRetryScheduled = false;

  constructor(private readonly scope: ShardScope) {}

  /** Whether one more actor may stay in memory for a worker. Activities can take days, so the reserve is not for them. */
  hasRoomFor(slot: SlotKind): boolean {
    const { running } = this.scope.memory;
    const hasRoom = slot === 'activities' ? running.hasRoom() : running.hasReserve();
    if (!hasRoom) this.scope.wakeOn(slot === 'activities' ? 'room' : 'reserve', running);
    return hasRoom;
  }

  admits(actor: CachedWorkflow, slot: SlotKind): boolean {
    if (slot === 'workflows' && actor.awaitsRoomToGrow && actor.tasksOnWorkers > 0) return this.hasRoomFor(slot);
    if (!actor.isLarge || actor.tasksOnWorkers > 0 || actor.hold.account === this.scope.memory.running) return true;
    return (slot === 'workflows' && actor.hasWaitingCalls) || this.hasRoomFor(slot);
  }

  /** Call it whenever an actor that a worker holds may have become large. */
  keep(actor: CachedWorkflow): void {
    if (actor.isLarge && actor.tasksOnWorkers > 0) actor.hold.moveTo(this.scope.memory.running);
  }

  /** Room for a large task on its way. One worker gets only a share, so that a slow one does not hold up the others. */
  holdDelivery(worker: ConnectedWorker, bytes: number): Hold | undefined {
    const { scope } = this;
    const { tasks } = scope.memory;
    let onTheWay = 0;
    for (const hold of worker.deliveries) {
      if (hold.isClosed) worker.deliveries.delete(hold);
      onTheWay += hold.bytes;
    }
    if (onTheWay >= tasks.most * WORKER_SHARE) return void this.retrySoon();
    if (!tasks.admits(false)) return void scope.wakeOn('room', tasks);
    const hold = scope.hold(tasks);
    hold.add(bytes);
    worker.deliveries.add(hold);
    return hold;
  }

  /**
   * A run's state holds the inputs of its pending activities, and is loaded whole. So an answer may have to `wait`, while
   * running activities keep the actor in memory, or be a failure, if this node could never load the result.
   */
  judgeGrowth(actor: CachedWorkflow, decisions: Decision[]): 'fits' | 'wait' | Failure {
    let growth = 0;
    for (const decision of decisions) if (decision.type === 'activityScheduled') growth += heapBytes(decision.input);
    if (growth <= SMALL_BYTES) return 'fits';
    const { running } = this.scope.memory;
    const steps = Object.values(actor.hold.bytes + growth > running.most ? (actor.state?.steps ?? {}) : {});
    const inputs = steps.flatMap((step) => (step.kind === 'activity' ? [step.input] : []));
    const bytes = inputs.reduce<number>((sum, input) => sum + heapBytes(input), growth);
    const isAlone = inputs.length === 0 && decisions.filter(({ type }) => type === 'activityScheduled').length === 1;
    if (bytes > running.most && !isAlone) return tooLarge(bytes, running.most);
    return actor.tasksOnWorkers > 0 && !running.hasReserve(actor.hold.bytes) ? 'wait' : 'fits';
  }

  private retrySoon(): void {
    if (this.isRetryScheduled) return;
    this.isRetryScheduled = true;
    this.scope.after(BUSY_WORKER_DELAY_MS, () => {
      this.isRetryScheduled = false;
    });
  }
}

function tooLarge(bytes: number, most: number): Failure {
  const fact = `The inputs of the run's pending activities would take ${bytes} bytes, and this node holds ${Math.floor(most)} for one run.`;
  const advice = 'Use ctx.parallel with a lower concurrency, or give the nodes a larger heap and resume the run.';
  return { name: 'LimitExceededError', message: `${fact} ${advice}` };
}
