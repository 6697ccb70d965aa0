import type { FromWorker, Slots, TaskRef, WorkerInfo } from '../../sdk/protocol/worker.js';
import { getOrAdd } from '../common/maps.js';
import { ConnectedWorker, type WorkerLink } from './connected-worker.js';
import { SLOT_KINDS, TASK_CAPABILITIES, type TaskType, taskType } from './task-type.js';

export type { WorkerLink };

export interface Attachment {
  receive(message: FromWorker): void;
  /** How many tasks this node may have outstanding on the worker. */
  setSlots(slots: Slots): void;
  detach(): void;
}

export type ShardMessage = Extract<FromWorker, { shard: number }>;
export type Goodbye = Extract<FromWorker, { type: 'goodbye' }>;

/** A shard, as the pool sees it. */
export interface WorkerListener {
  workerJoined(worker: ConnectedWorker): void;
  workerLeft(worker: ConnectedWorker, goodbye: Goodbye | undefined): void;
  workerDraining(): void;
  receive(worker: ConnectedWorker, message: ShardMessage): void;
  /** It came in a liveness report, so the worker may have no connection. */
  receiveHeartbeat(workerKey: string, task: TaskRef): void;
}

const NO_WORKERS: readonly ConnectedWorker[] = [];

/** The workers that this node's shards can reach, through any node. */
export class WorkerPool {
  private readonly workers = new Map<string, ConnectedWorker>();
  private readonly listeners = new Map<number, WorkerListener>();
  /** The workers that a liveness report shows to be alive, connected or not. */
  private readonly reported = new Set<string>();
  /** Made again at the first question after a change. */
  private byType: Map<string, ConnectedWorker[]> | undefined;

  /** `onCapacity` is told when tasks that wait may have a worker to go to, or one fewer to wait for. */
  constructor(private readonly onCapacity: () => void = () => {}) {}

  all(): IterableIterator<ConnectedWorker> {
    return this.workers.values();
  }

  /** The workers that take tasks of this type. */
  serving({ id }: TaskType): readonly ConnectedWorker[] {
    this.byType ??= this.index();
    return this.byType.get(id) ?? NO_WORKERS;
  }

  attach(info: WorkerInfo, link: WorkerLink, slots: Slots): Attachment {
    const worker = new ConnectedWorker(info, link, slots, this.onCapacity);
    const previous = this.workers.get(worker.id);
    if (previous) this.remove(previous);
    this.workers.set(worker.id, worker);
    this.changed();
    for (const listener of this.listeners.values()) listener.workerJoined(worker);
    return {
      receive: (message) => {
        if (worker.isConnected) this.receive(worker, message);
      },
      setSlots: (lent) => worker.setSlots(lent),
      detach: () => {
        if (worker.isConnected) this.remove(worker);
      },
    };
  }

  isReportedAlive(workerKey: string): boolean {
    return this.reported.has(workerKey);
  }

  /** Without `busyMs` the worker's last report has expired. Gives the worker, if it is connected. */
  setBusy(workerKey: string, busyMs: number | undefined): ConnectedWorker | undefined {
    if (busyMs === undefined) this.reported.delete(workerKey);
    else this.reported.add(workerKey);
    const worker = this.workers.get(workerKey);
    if (!worker) return undefined;
    worker.busyMs = busyMs ?? 0;
    this.onCapacity();
    return worker;
  }

  passHeartbeat(workerKey: string, task: TaskRef): void {
    this.listeners.get(task.shard)?.receiveHeartbeat(workerKey, task);
  }

  join(shard: number, listener: WorkerListener): void {
    this.listeners.set(shard, listener);
    for (const worker of this.workers.values()) listener.workerJoined(worker);
  }

  leave(shard: number, listener: WorkerListener): void {
    if (this.listeners.get(shard) === listener) this.listeners.delete(shard);
  }

  private receive(worker: ConnectedWorker, message: FromWorker): void {
    if ('shard' in message) {
      this.listeners.get(message.shard)?.receive(worker, message);
    } else if (message.type === 'goodbye') {
      this.remove(worker, message);
    } else if (message.type === 'capabilities') {
      worker.capabilities = message.capabilities;
      worker.memory = message.memory;
      this.changed();
    } else if (message.type === 'draining') {
      worker.isDraining = true;
      this.changed();
      for (const listener of this.listeners.values()) listener.workerDraining();
    }
  }

  private remove(worker: ConnectedWorker, goodbye?: Goodbye): void {
    worker.isConnected = false;
    this.workers.delete(worker.id);
    this.changed();
    for (const listener of this.listeners.values()) listener.workerLeft(worker, goodbye);
  }

  private changed(): void {
    this.byType = undefined;
    this.onCapacity();
  }

  private index(): Map<string, ConnectedWorker[]> {
    const byType = new Map<string, ConnectedWorker[]>();
    for (const worker of this.workers.values()) {
      if (worker.isDraining) continue;
      const { info } = worker;
      const needs = [undefined, ...TASK_CAPABILITIES.filter((name) => worker.capabilities.includes(name))];
      for (const slot of SLOT_KINDS) {
        for (const name of new Set(info[slot])) {
          for (const need of needs) {
            getOrAdd(byType, taskType(slot, info.namespace, info.taskQueue, name, need).id, () => []).push(worker);
          }
        }
      }
    }
    return byType;
  }
}
