import type { Mesh, MeshListener, PeerMessage } from '../links/mesh.js';

type ToRelay = Extract<PeerMessage, { type: 'toWorker' | 'wants' | 'confirmSent' | 'askToReconnect' }>;
type FromRelay = Extract<PeerMessage, { type: 'attach' | 'slots' | 'sent' | 'fromWorker' | 'detach' }>;

interface Listener<Message> extends Omit<MeshListener, 'onMessage'> {
  onMessage(node: string, message: Message): void;
}

const byMesh = new WeakMap<Mesh, WorkerLinks>();

/**
 * Carries messages between the relay of a worker and the nodes that borrow it. Most stay within one node, and those go
 * straight to their one listener, not through the mesh.
 */
export class WorkerLinks {
  relays: Listener<ToRelay> | undefined;
  borrower: Listener<FromRelay> | undefined;
  private local: FromRelay[] = [];

  private constructor(readonly mesh: Mesh) {
    mesh.subscribe({
      onUp: (node) => this.relays?.onUp?.(node),
      onDown: (node) => {
        this.relays?.onDown?.(node);
        this.borrower?.onDown?.(node);
      },
      onMessage: (node, message) => this.receive(node, message),
    });
  }

  /** A node's relays and its borrower share one. */
  static of(mesh: Mesh): WorkerLinks {
    const links = byMesh.get(mesh) ?? new WorkerLinks(mesh);
    byMesh.set(mesh, links);
    return links;
  }

  toRelay(node: string, message: ToRelay): void {
    if (node === this.mesh.self) this.relays?.onMessage(node, message);
    else this.mesh.send(node, message);
  }

  /** Never calls back before it returns, so neither a relay nor a shard is entered twice. */
  fromRelay(node: string, message: FromRelay): void {
    if (node !== this.mesh.self) this.mesh.send(node, message);
    else if (this.local.push(message) === 1) this.mesh.send(node, { type: 'localWorkerMessages' });
  }

  private receive(node: string, message: PeerMessage): void {
    switch (message.type) {
      case 'toWorker':
      case 'wants':
      case 'confirmSent':
      case 'askToReconnect':
        this.relays?.onMessage(node, message);
        break;
      case 'attach':
      case 'slots':
      case 'sent':
      case 'fromWorker':
      case 'detach':
        this.borrower?.onMessage(node, message);
        break;
      case 'localWorkerMessages':
        this.deliverLocal();
    }
  }

  private deliverLocal(): void {
    const messages = this.local;
    const errors: unknown[] = [];
    this.local = [];
    for (const message of messages) {
      try {
        this.borrower?.onMessage(this.mesh.self, message);
      } catch (error) {
        errors.push(error);
      }
    }
    // For the mesh to log. One message that fails must not lose those behind it.
    if (errors.length > 0) throw errors[0];
  }
}
