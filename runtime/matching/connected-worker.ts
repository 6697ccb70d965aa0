import type { Slots, TaskMemory, ToWorker, WorkerInfo } from '../../sdk/protocol/worker.js';
import { invariant } from '../common/invariant.js';
import type { Hold } from '../common/memory-budget.js';
import type { SlotKind } from './task-type.js';

export interface WorkerLink {
  /** Another node holds its socket, so every message to it crosses a link. */
  readonly isRemote?: boolean;
  send(message: ToWorker): void;
  /** Resolves once no node holds any message that was sent before, or the connection is gone. Absent if none does. */
  whenSent?(): Promise<void> | undefined;
  /** Tasks for this worker have begun, or ceased, to wait for a slot. */
  wants?(wanted: Record<SlotKind, boolean>): void;
}

/** A worker's own id with its namespace, so that no worker can pose as one of another. */
export function workerKey({ namespace, id }: Pick<WorkerInfo, 'namespace' | 'id'>): string {
  return `${namespace}/${id}`;
}

/** One connection of a worker, and the slots that all of this node's shards share on it. */
export class ConnectedWorker {
  /** Its `workerKey`. */
  readonly id: string;
  /** What it can do beyond the protocol of the first release. It names them just after it has connected. */
  capabilities: readonly string[] = [];
  /** It names this with its capabilities. A worker of the first release names none, and is sent tasks of any size. */
  memory: TaskMemory | undefined;
  isDraining = false;
  isConnected = true;
  /** How long its thread has been blocked, by its own report. While it is, it gets no tasks. */
  busyMs = 0;
  /** The holds of the large tasks that are on their way to it. */
  readonly deliveries = new Set<Hold>();
  private readonly used: Slots = { workflows: 0, activities: 0 };
  private readonly usedBytes: TaskMemory = { workflows: 0, activities: 0 };
  private wanted = { workflows: false, activities: false };

  constructor(
    readonly info: WorkerInfo,
    private readonly link: WorkerLink,
    private slots: Slots,
    private readonly onFreeSlot: () => void,
  ) {
    this.id = workerKey(info);
  }

  get isRemote(): boolean {
    return this.link.isRemote === true;
  }

  send(message: ToWorker): void {
    if (this.isConnected) this.link.send(message);
  }

  whenSent(): Promise<void> | undefined {
    return this.isConnected ? this.link.whenSent?.() : undefined;
  }

  hasSlot(kind: SlotKind): boolean {
    return this.used[kind] < this.slots[kind] && this.busyMs === 0;
  }

  /** This node has the same part of the worker's memory as of its slots, and may always send one task. */
  hasRoom(kind: SlotKind, bytes: number): boolean {
    const used = this.usedBytes[kind];
    if (bytes === 0 || used === 0 || !this.memory) return true;
    return used + bytes <= (this.memory[kind] * this.slots[kind]) / this.info.slots[kind];
  }

  /** It may go past the slots that this node has, for a task that an earlier owner gave out. */
  take(kind: SlotKind, bytes = 0): void {
    this.usedBytes[kind] += bytes;
    this.used[kind]++;
  }

  free(kind: SlotKind, bytes = 0): void {
    this.usedBytes[kind] -= bytes;
    invariant(--this.used[kind] >= 0, 'only a slot that was taken is freed', this.used);
    if (this.wanted[kind] || bytes > 0) this.onFreeSlot();
  }

  setSlots(slots: Slots): void {
    this.slots = slots;
    this.onFreeSlot();
  }

  /** Whether tasks of that kind wait for it. */
  setWanted(kind: SlotKind, isWanted: boolean): void {
    if (this.wanted[kind] === isWanted) return;
    this.wanted = { ...this.wanted, [kind]: isWanted };
    if (this.isConnected) this.link.wants?.(this.wanted);
  }
}
