import type { FromWorker, Slots, ToWorker, WorkerInfo } from '../../sdk/protocol/worker.js';

export type SlotKind = keyof Slots;
const SLOT_KINDS: readonly SlotKind[] = ['workflows', 'activities'];

export interface WorkerLink {
  /** Another node holds its socket, so every message to it crosses a link. */
  readonly isRemote?: boolean;
  send(message: ToWorker): void;
  /** Tasks for this worker have begun, or ceased, to wait for a slot. */
  wants?(wanted: Record<SlotKind, boolean>): void;
}

export interface Attachment {
  receive(message: FromWorker): void;
  /** How many tasks this node may have outstanding on the worker. */
  setSlots(slots: Slots): void;
  detach(): void;
}

export type ShardMessage = Extract<FromWorker, { shard: number }>;

export type Goodbye = Extract<FromWorker, { type: 'goodbye' }>;

/** A shard, as the pool sees it. */
export interface PoolMember {
  workerJoined(worker: PooledWorker): void;
  workerLeft(worker: PooledWorker, goodbye: Goodbye | undefined): void;
  receive(worker: PooledWorker, message: ShardMessage): void;
  /** A slot that it waited for may be free, or the choice of workers has changed. */
  reconsider(): void;
}

/** One connection of a worker, and the slots that all of this node's shards share on it. */
export class PooledWorker {
  draining = false;
  /** Known before the worker's first `report`, and so before it is given a task. */
  capabilities: readonly string[] = [];
  private readonly used: Slots = { workflows: 0, activities: 0 };
  private readonly starved = { workflows: new Set<PoolMember>(), activities: new Set<PoolMember>() };
  private readonly types: Record<SlotKind, Set<string>>;

  constructor(
    readonly info: WorkerInfo,
    readonly link: WorkerLink,
    private slots: Slots,
  ) {
    this.types = { workflows: new Set(info.workflows), activities: new Set(info.activities) };
  }

  serves(kind: SlotKind, namespace: string, taskQueue: string, type: string): boolean {
    const { info } = this;
    return !this.draining && info.namespace === namespace && info.taskQueue === taskQueue && this.types[kind].has(type);
  }

  hasSlot(kind: SlotKind): boolean {
    return this.used[kind] < this.slots[kind];
  }

  take(kind: SlotKind, member: PoolMember): void {
    this.used[kind]++;
    // Whoever was served goes to the back of the line.
    const line = this.starved[kind];
    if (line.size > 1 && line.delete(member)) line.add(member);
  }

  free(kind: SlotKind): void {
    this.used[kind]--;
    this.offer(kind);
  }

  setSlots(slots: Slots): void {
    this.slots = slots;
    for (const kind of SLOT_KINDS) this.offer(kind);
  }

  setStarved(kind: SlotKind, member: PoolMember, starved: boolean): void {
    const line = this.starved[kind];
    if (starved === line.has(member)) return;
    if (starved) line.add(member);
    else line.delete(member);
    if (line.size !== (starved ? 1 : 0)) return;
    this.link.wants?.({ workflows: this.starved.workflows.size > 0, activities: this.starved.activities.size > 0 });
  }

  private offer(kind: SlotKind): void {
    if (this.hasSlot(kind)) for (const member of this.starved[kind]) member.reconsider();
  }
}

/** The workers that this node's shards can reach, through any node. */
export class WorkerPool {
  private readonly workers = new Map<string, PooledWorker>();
  private readonly members = new Map<number, PoolMember>();

  all(): IterableIterator<PooledWorker> {
    return this.workers.values();
  }

  attach(info: WorkerInfo, link: WorkerLink, slots: Slots): Attachment {
    // Keyed with the namespace, so that no worker can pose as one of another.
    const key = `${info.namespace}/${info.id}`;
    const worker = new PooledWorker({ ...info, id: key }, link, slots);
    const isCurrent = () => this.workers.get(key) === worker;
    const previous = this.workers.get(key);
    if (previous) this.remove(previous);
    this.workers.set(key, worker);
    for (const member of this.members.values()) member.workerJoined(worker);
    return {
      receive: (message) => {
        if (isCurrent()) this.receive(worker, message);
      },
      setSlots: (lent) => worker.setSlots(lent),
      detach: () => {
        if (isCurrent()) this.remove(worker);
      },
    };
  }

  join(shard: number, member: PoolMember): void {
    this.members.set(shard, member);
    for (const worker of this.workers.values()) member.workerJoined(worker);
  }

  leave(shard: number, member: PoolMember): void {
    if (this.members.get(shard) === member) this.members.delete(shard);
    for (const worker of this.workers.values()) for (const kind of SLOT_KINDS) worker.setStarved(kind, member, false);
  }

  private receive(worker: PooledWorker, message: FromWorker): void {
    if (message.type === 'goodbye') {
      this.remove(worker, message);
    } else if (message.type === 'draining') {
      worker.draining = true;
      for (const member of this.members.values()) member.reconsider();
    } else if (message.type === 'capabilities') {
      worker.capabilities = message.capabilities;
    } else if (message.type !== 'hello') {
      this.members.get(message.shard)?.receive(worker, message);
    }
  }

  private remove(worker: PooledWorker, goodbye?: Goodbye): void {
    this.workers.delete(worker.info.id);
    for (const member of this.members.values()) member.workerLeft(worker, goodbye);
  }
}
