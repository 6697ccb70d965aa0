import type { Slots, ToWorker, WorkerInfo } from '../../sdk/protocol/worker.js';
import { invariant } from '../common/invariant.js';
import type { SlotKind } from './task-type.js';

export interface WorkerLink {
  /** Another node holds its socket, so every message to it crosses a link. */
  readonly isRemote?: boolean;
  send(message: ToWorker): void;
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
  isDraining = false;
  isConnected = true;
  /** How long its thread has been blocked, by its own report. While it is, it gets no tasks. */
  busyMs = 0;
  private readonly used: Slots = { workflows: 0, activities: 0 };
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

  hasSlot(kind: SlotKind): boolean {
    return this.used[kind] < this.slots[kind] && this.busyMs === 0;
  }

  /** It may go past the slots that this node has, for a task that an earlier owner gave out. */
  take(kind: SlotKind): void {
    this.used[kind]++;
  }

  free(kind: SlotKind): void {
    invariant(--this.used[kind] >= 0, 'only a slot that was taken is freed', this.used);
    if (this.wanted[kind]) this.onFreeSlot();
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
