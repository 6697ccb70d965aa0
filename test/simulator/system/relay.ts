import type { Attachment } from '../../../runtime/matching/worker-pool.js';
import { DEFAULT_LIMITS } from '../../../sdk/protocol/limits.js';
import type { Channel, FromWorker, ToWorker, WorkerInfo } from '../../../sdk/protocol/worker.js';
import type { Stage } from '../stage.js';
import { Pipe } from '../world/pipe.js';
import type { Process } from '../world/world.js';
import type { Node } from './node.js';

interface Link {
  toNode: Pipe;
  toWorker: Pipe;
  attachment?: Attachment;
}

/**
 * One socket of a worker, and a link from it to every node. Like a node's relay it lets only a shard's newest owner
 * give tasks. It lends every node all slots, so the worker must decline what is too much.
 */
export class Relay {
  closed = false;
  private draining = false;
  private readonly links = new Map<Node, Link>();
  private readonly owners = new Map<number, { node: Node; epoch: number }>();

  constructor(
    private readonly stage: Stage,
    private readonly process: Process,
    private readonly info: WorkerInfo,
    private readonly worker: Channel<ToWorker>,
  ) {
    worker.send({ type: 'welcome', limits: DEFAULT_LIMITS });
  }

  link(node: Node): void {
    if (this.closed || this.links.has(node)) return;
    const { world, weather, ledger } = this.stage;
    const send = (message: ToWorker) => {
      if (message.type === 'activityTask') ledger.effects.dispatched(message);
      link.toWorker.send(message);
    };
    const atNode = (message) => {
      if (message.type === 'attach') link.attachment = node.host.workers.attach(this.info, { send }, this.info.slots);
      else link.attachment.receive(message);
    };
    const link: Link = {
      toNode: new Pipe(world, weather, node, atNode),
      toWorker: new Pipe(world, weather, this.process, (message) => this.fromNode(node, link, message)),
    };
    this.links.set(node, link);
    link.toNode.send({ type: 'attach' });
    if (this.draining) link.toNode.send({ type: 'draining' });
  }

  /** The node notices up to `longest` later. */
  cut(node: Node, longest: number): void {
    const link = this.links.get(node);
    if (!link) return;
    const { world } = this.stage;
    this.links.delete(node);
    link.toNode.cut();
    link.toWorker.cut();
    world.after(world.random.span(longest), () => link.attachment?.detach(), node);
  }

  close(longest: number): void {
    this.closed = true;
    for (const node of this.links.keys()) this.cut(node, longest);
    this.worker.close();
  }

  fromWorker(message: FromWorker): void {
    const { world } = this.stage;
    if ('shard' in message) {
      this.links.get(this.owners.get(message.shard)?.node)?.toNode.send(message);
      return;
    }
    this.draining = true;
    for (const link of this.links.values()) link.toNode.send(message);
    if (message.type !== 'goodbye') return;
    this.closed = true;
    world.after(world.random.span(200), () => this.close(200));
  }

  private fromNode(node: Node, link: Link, message: ToWorker): void {
    const owner = 'shard' in message ? this.owners.get(message.shard) : undefined;
    if (message.type === 'sync') {
      if (message.epoch < (owner?.epoch ?? 0)) return;
      this.owners.set(message.shard, { node, epoch: message.epoch });
    } else if ('epoch' in message && (owner?.node !== node || owner.epoch !== message.epoch)) {
      const { shard, taskId, workflowId } = message;
      link.toNode.send({ type: 'declined', shard, taskId, workflowId });
      return;
    }
    this.worker.send(message);
  }
}
