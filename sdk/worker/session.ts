import { randomUUID } from 'node:crypto';
import type { AnyActivity } from '../definitions.js';
import { heapBytes } from '../heap.js';
import { compose } from '../interceptors.js';
import {
  type ActivityTask,
  type Fence,
  type FromWorker,
  SMALL_TASK_BYTES,
  type TaskRef,
  type ToWorker,
  type WorkerAcceptor,
  type WorkflowTask,
} from '../protocol/worker.js';
import { WorkflowHost } from '../workflow/host.js';
import { WorkerMemory } from '../workflow/memory.js';
import { ActivityJobs } from './activity-jobs.js';
import { ArrivingHistory } from './arriving-history.js';
import { Connection } from './connection.js';
import { Liveness } from './liveness.js';
import type { WorkerSettings } from './options.js';
import { socketDialer } from './socket.js';
import { directDialer } from './transport.js';

export interface SessionListener {
  welcomed(): void;
  /** It is draining, and the runtime has all of its work. */
  drained(): void;
  refused(error: Error): void;
}

interface ShardState {
  fence: Fence;
  /** The history pages of workflow tasks that have not arrived yet. */
  histories: Map<string, ArrivingHistory>;
}

let lastStart = 0;

/** Blocked runs go to the youngest worker, so two that start within a millisecond must not tie. */
function nextStart(): number {
  lastStart = Math.max(lastStart + 1, Date.now());
  return lastStart;
}

/** The worker's side of the protocol, for one `Worker.run`. */
export class Session {
  readonly #connection: Connection;
  readonly #memory: WorkerMemory;
  readonly #host: WorkflowHost;
  readonly #jobs: ActivityJobs;
  readonly #activities: Map<string, AnyActivity>;
  readonly #shards = new Map<number, ShardState>();
  #workflowSlotsUsed = 0;
  #isDraining = false;
  #isLeaving = false;

  constructor(
    private readonly settings: WorkerSettings,
    acceptor: WorkerAcceptor | undefined,
    private readonly listener: SessionListener,
  ) {
    const { identity, namespace, taskQueue, slots, payloads, logger, memoryLimit } = settings;
    const send = (message: FromWorker) => this.#connection.send(message);
    const intercept = compose(settings.interceptors, 'activity');
    this.#activities = new Map(settings.activities.map((activity) => [activity.name, activity]));
    const place = acceptor ? 'besideNode' : 'alone';
    const memory = memoryLimit === undefined ? WorkerMemory.ofProcess(place) : new WorkerMemory(memoryLimit);
    this.#memory = memory;
    this.#host = new WorkflowHost({ ...settings, memory, onBlocked: send });
    const types = { workflows: settings.workflows.map(({ name }) => name), activities: [...this.#activities.keys()] };
    const info = { id: randomUUID(), identity, startedAt: nextStart(), namespace, taskQueue, slots, ...types };
    const dialer = acceptor ? directDialer(acceptor) : socketDialer(settings);
    const liveness = acceptor ? undefined : new Liveness(settings, info, logger);
    this.#jobs = new ActivityJobs({ namespace, taskQueue, payloads, logger, intercept }, { send, liveness }, memory);
    const forTasks = { workflows: memory.historyBytes, activities: memory.activityBytes };
    this.#connection = new Connection(dialer, info, forTasks, liveness, logger, {
      message: (message) => this.#receive(message),
      refused: (error) => listener.refused(error),
    });
  }

  /** Activities whose result the runtime may not have. */
  get unfinished(): number {
    return this.#jobs.size;
  }

  open(): void {
    this.#connection.open();
  }

  drain(): void {
    if (this.#isDraining) return;
    this.#isDraining = true;
    this.#connection.send({ type: 'draining' });
    this.#jobs.announceShutdown();
    this.#checkDrained();
  }

  /** Takes no more work of any kind, and aborts what runs. */
  abandon(): Promise<void> {
    this.#isLeaving = true;
    return this.#jobs.abandon();
  }

  async close(): Promise<void> {
    // The runtime counts these attempts as lost. Any other that it has sent was never begun.
    const unfinished = this.#jobs.all().map(({ task: { shard, taskId } }) => ({ shard, taskId }));
    await this.#connection.leave({ type: 'goodbye', ...(unfinished.length > 0 && { unfinished }) });
    this.#forgetShards();
    this.#jobs.clear();
    this.#host.clear();
  }

  #receive(message: ToWorker): void {
    switch (message.type) {
      case 'welcome':
        this.#host.setLimits(message.limits);
        // A runtime that starts on a new store counts its epochs from the beginning.
        this.#forgetShards();
        if (this.#isDraining) this.#connection.send({ type: 'draining' });
        this.listener.welcomed();
        break;
      case 'sync':
        this.#sync(message);
        break;
      case 'historyPage': {
        const histories = this.#shards.get(message.shard)?.histories;
        if (!histories?.has(message.taskId)) histories?.set(message.taskId, new ArrivingHistory(this.#memory));
        histories?.get(message.taskId)?.addPage(message.events);
        break;
      }
      case 'workflowTask':
        this.#take(message);
        break;
      case 'activityTask':
        this.#begin(message);
        break;
      case 'abort':
        // It may name a workflow task whose history the runtime has stopped sending.
        this.#takeHistory(message)?.release();
        this.#jobs.abort(message.shard, message.taskId, message.reason);
        break;
      case 'ack':
        this.#jobs.acknowledge(message.shard, message.taskId);
        this.#checkDrained();
        break;
      case 'evict':
        this.#host.evict(message.runId);
    }
  }

  #sync(fence: Fence): void {
    if (this.#isStale(fence)) return;
    this.#forgetShard(fence.shard);
    this.#shards.set(fence.shard, { fence, histories: new Map() });
    this.#jobs.report(fence);
  }

  #forgetShards(): void {
    for (const shard of this.#shards.keys()) this.#forgetShard(shard);
  }

  #forgetShard(shard: number): void {
    for (const history of this.#shards.get(shard)?.histories.values() ?? []) history.release();
    this.#shards.delete(shard);
  }

  #takeHistory({ shard, taskId }: { shard: number; taskId: string }): ArrivingHistory | undefined {
    const histories = this.#shards.get(shard)?.histories;
    const history = histories?.get(taskId);
    histories?.delete(taskId);
    return history;
  }

  #take(whole: WorkflowTask): void {
    const history = this.#takeHistory(whole) ?? new ArrivingHistory(this.#memory);
    if (this.#isDraining || this.#workflowSlotsUsed >= this.settings.slots.workflows || !this.#isCurrent(whole)) {
      history.release();
      this.#decline(whole);
      return;
    }
    const task = history.addTask(whole);
    // One that could never fit is answered, as blocked.
    if (history.isDropped && history.bytes <= this.#memory.workflowBytes) this.#decline(task, { isFull: true });
    else void this.#answer(task, history);
  }

  async #answer(task: WorkflowTask, history: ArrivingHistory): Promise<void> {
    this.#workflowSlotsUsed++;
    const answer = await this.#host.answer(task, history);
    history.release();
    this.#workflowSlotsUsed--;
    this.#connection.send(answer);
    this.#checkDrained();
  }

  #begin(task: ActivityTask): void {
    // A runtime on a new store may use the id of a task that is still here from the old one.
    const namesake = this.#jobs.get(task.shard, task.taskId);
    if (namesake?.task.secret === task.secret) return;
    const activity = namesake || this.#isLeaving || !this.#isCurrent(task) ? undefined : this.#activityFor(task);
    const bytes = heapBytes(task.input) + heapBytes(task.heartbeatDetails);
    const inputBytes = bytes > SMALL_TASK_BYTES ? bytes : 0;
    if (!activity) this.#decline(task);
    else if (inputBytes > 0 && !this.#memory.hasRoomForInput(inputBytes)) this.#decline(task, { isFull: true });
    else this.#jobs.begin({ task, activity, inputBytes, onEnd: task.local && this.#host.pin(task.runId) });
  }

  #activityFor(task: ActivityTask): AnyActivity | undefined {
    if (task.local) return this.#host.localActivity(task);
    const hasRoom = !this.#isDraining && this.#jobs.slotsUsed < this.settings.slots.activities;
    return hasRoom ? this.#activities.get(task.name) : undefined;
  }

  #decline({ shard, taskId, workflowId }: TaskRef, why?: { isFull: true }): void {
    this.#connection.send({ type: 'declined', shard, taskId, workflowId, ...why });
  }

  #isCurrent(task: Fence): boolean {
    return this.#shards.has(task.shard) && !this.#isStale(task);
  }

  #isStale({ shard, epoch, round }: Fence): boolean {
    const known = this.#shards.get(shard)?.fence;
    return known !== undefined && (epoch < known.epoch || (epoch === known.epoch && round < known.round));
  }

  #checkDrained(): void {
    if (this.#isDraining && this.#jobs.size + this.#workflowSlotsUsed === 0) this.listener.drained();
  }
}
