import type {
  ActivityTask,
  Capabilities,
  Channel,
  FromWorker,
  Slots,
  ToWorker,
  WorkerInfo,
  WorkflowTask,
} from '../../../sdk/protocol/worker.js';
import type { Clock } from '../../common/clock.js';
import type { ByKind } from '../links/mesh.js';
import { SlotLender } from './lender.js';
import type { WorkerLinks } from './worker-links.js';

type Kind = keyof Slots;
const KINDS: Kind[] = ['workflows', 'activities'];

/** How long a worker that was asked to reconnect counts as gone. If it is still here after that, its dial failed. */
const RECONNECT_TIMEOUT_MS = 30_000;

const keyOf = (shard: number, taskId: string) => `${shard}/${taskId}`;

interface Owner {
  node: string;
  epoch: number;
  /** The tasks whose history has begun to come, each with whether it got a slot. */
  paging: Map<string, boolean>;
}

/** One worker whose socket this node holds, shared with every node. */
export class Relay {
  private readonly lenders: Record<Kind, SlotLender>;
  /** The tasks that hold a slot, and for which node. */
  private readonly tasks = new Map<string, { kind: Kind; node: string }>();
  /** Each shard's newest owner that has spoken to this worker. */
  private readonly owners = new Map<number, Owner>();
  private readonly connectedAt: number;
  private isDraining = false;
  private reconnectingUntil = 0;
  private capabilities: Capabilities | undefined;

  constructor(
    private readonly socket: number,
    readonly info: WorkerInfo,
    private readonly worker: Channel<ToWorker>,
    private readonly links: WorkerLinks,
    private readonly clock: Clock,
  ) {
    const lender = (kind: Kind) =>
      new SlotLender(info.slots[kind], links.mesh.self, clock, (node) => this.sendSlots(node));
    this.lenders = { workflows: lender('workflows'), activities: lender('activities') };
    this.connectedAt = clock.now();
  }

  get isStaying(): boolean {
    return !this.isDraining && this.clock.now() >= this.reconnectingUntil;
  }

  attach(nodes: string[]): void {
    const { socket, info: worker, connectedAt, capabilities } = this;
    for (const node of nodes) {
      this.links.fromRelay(node, { type: 'attach', socket, worker, connectedAt, confirmsSent: true });
      if (capabilities) this.pass(node, capabilities);
      if (this.isDraining) this.pass(node, { type: 'draining' });
    }
    for (const kind of KINDS) this.lenders[kind].join(nodes);
  }

  onDown(node: string): void {
    for (const kind of KINDS) this.lenders[kind].leave(node);
  }

  onWants(node: string, wanted: ByKind, hasOwnWorker: ByKind | undefined): void {
    for (const kind of KINDS) this.lenders[kind].want(node, wanted[kind], hasOwnWorker?.[kind] ?? false);
  }

  askToReconnect(): void {
    if (!this.isStaying || !this.capabilities?.capabilities.includes('reconnect')) return;
    this.reconnectingUntil = this.clock.now() + RECONNECT_TIMEOUT_MS;
    this.worker.send({ type: 'reconnect' });
  }

  confirmSent(node: string): void {
    const confirm = () => this.links.fromRelay(node, { type: 'sent', socket: this.socket });
    const sent = this.worker.whenSent?.();
    if (sent) void sent.then(confirm);
    else confirm();
  }

  fromNode(node: string, message: ToWorker): void {
    if (message.type === 'workflowTask' || message.type === 'activityTask') {
      this.offer(node, message);
    } else if (message.type === 'historyPage') {
      this.passPage(node, message);
    } else if (message.type !== 'sync') {
      if (message.type === 'abort' && this.owners.get(message.shard)?.node === node)
        this.endPaging(message.shard, message.taskId);
      this.worker.send(message);
    } else if (message.epoch >= (this.owners.get(message.shard)?.epoch ?? 0)) {
      for (const taskId of this.owners.get(message.shard)?.paging.keys() ?? []) this.endPaging(message.shard, taskId);
      this.owners.set(message.shard, { node, epoch: message.epoch, paging: new Map() });
      this.worker.send(message);
    }
  }

  fromWorker(message: FromWorker): void {
    if (message.type === 'hello') return;
    if (message.type === 'draining' || message.type === 'goodbye' || message.type === 'capabilities') {
      if (message.type === 'capabilities') this.capabilities = message;
      else this.isDraining = true;
      for (const node of this.links.mesh.nodes()) this.pass(node, message);
      return;
    }
    const node = this.owners.get(message.shard)?.node;
    if (message.type !== 'report') {
      if (message.type !== 'heartbeat') this.release(keyOf(message.shard, message.taskId));
    } else if (node !== undefined && this.links.mesh.nodes().includes(node)) {
      // Begun for an earlier owner, or over an earlier socket.
      for (const { taskId, local } of message.tasks) if (!local) this.adopt(keyOf(message.shard, taskId), node);
    }
    // A result that has nowhere to go is not lost: the worker repeats it after the next owner's `sync`.
    if (node !== undefined) this.pass(node, message);
  }

  close(): void {
    for (const kind of KINDS) this.lenders[kind].close();
    for (const node of this.links.mesh.nodes()) this.links.fromRelay(node, { type: 'detach', socket: this.socket });
  }

  /** A task takes its slot with its first page, so that a long history is not sent in vain, and none is kept here. */
  private passPage(node: string, page: ToWorker & { type: 'historyPage' }): void {
    const { shard, taskId } = page;
    const owner = this.owners.get(shard);
    if (owner?.node !== node) return;
    if (!owner.paging.has(taskId)) {
      const hasSlot = this.takeSlot(node, 'workflows', keyOf(shard, taskId));
      owner.paging.set(taskId, hasSlot);
      // A shard knows its task by the id alone.
      if (!hasSlot) this.pass(node, { type: 'declined', shard, taskId, workflowId: '' });
    }
    if (owner.paging.get(taskId)) this.worker.send(page);
  }

  /** No task will follow those pages. */
  private endPaging(shard: number, taskId: string): void {
    if (this.owners.get(shard)?.paging.delete(taskId)) this.release(keyOf(shard, taskId));
  }

  private offer(node: string, task: WorkflowTask | ActivityTask): void {
    const { shard, taskId, workflowId, epoch } = task;
    const owner = this.owners.get(shard);
    // The worker would decline a deposed owner's task too, but that answer would go to the new owner.
    const current = owner?.node === node && owner.epoch === epoch;
    const hasPagingSlot = current ? owner.paging.get(taskId) : undefined;
    if (current) owner.paging.delete(taskId);
    if (hasPagingSlot === false) return;
    const kind = task.type === 'activityTask' ? 'activities' : 'workflows';
    const isLocal = task.type === 'activityTask' && task.local;
    if (current && (isLocal || this.takeSlot(node, kind, keyOf(shard, taskId)))) this.worker.send(task);
    else this.pass(node, { type: 'declined', shard, taskId, workflowId });
  }

  private takeSlot(node: string, kind: Kind, key: string): boolean {
    if (this.tasks.has(key)) return true;
    if (!this.lenders[kind].admit(node)) return false;
    this.tasks.set(key, { kind, node });
    return true;
  }

  private adopt(key: string, node: string): void {
    if (this.tasks.get(key)?.node === node) return;
    this.lenders.activities.occupy(node);
    this.release(key);
    this.tasks.set(key, { kind: 'activities', node });
  }

  private release(key: string): void {
    const task = this.tasks.get(key);
    if (!task) return;
    this.tasks.delete(key);
    this.lenders[task.kind].release(task.node);
  }

  private sendSlots(node: string): void {
    const { workflows, activities } = this.lenders;
    const slots = { workflows: workflows.granted(node), activities: activities.granted(node) };
    this.links.fromRelay(node, { type: 'slots', socket: this.socket, slots });
  }

  private pass(node: string, message: FromWorker): void {
    this.links.fromRelay(node, { type: 'fromWorker', socket: this.socket, message });
  }
}
