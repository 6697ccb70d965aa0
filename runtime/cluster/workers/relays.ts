import type { Channel, ToWorker, WorkerInfo } from '../../../sdk/protocol/worker.js';
import type { Clock } from '../../common/clock.js';
import type { AdmittedWorker } from '../../matching/admission.js';
import type { Mesh } from '../links/mesh.js';
import { Relay } from './relay.js';
import { WorkerLinks } from './worker-links.js';
import { isSpare, queueKeyOf } from './worker-types.js';

/** The workers whose sockets this node holds. */
export class Relays {
  private readonly bySocket = new Map<number, Relay>();
  private readonly links: WorkerLinks;
  private lastSocket = 0;

  constructor(
    private readonly mesh: Mesh,
    private readonly clock: Clock,
  ) {
    this.links = WorkerLinks.of(mesh);
    this.links.relays = {
      onUp: (node) => {
        for (const relay of this.bySocket.values()) relay.attach([node]);
      },
      onDown: (node) => {
        for (const relay of this.bySocket.values()) relay.onDown(node);
      },
      onMessage: (node, message) => {
        const relay = this.bySocket.get(message.socket);
        if (message.type === 'toWorker') relay?.fromNode(node, message.message);
        else if (message.type === 'wants') relay?.onWants(node, message.wanted, message.hasOwnWorker);
        else if (message.type === 'confirmSent') relay?.confirmSent(node);
        else if (relay && this.canSpare(relay)) relay.askToReconnect();
      },
    };
  }

  admit(info: WorkerInfo, worker: Channel<ToWorker>): AdmittedWorker {
    const socket = ++this.lastSocket;
    const relay = new Relay(socket, info, worker, this.links, this.clock);
    this.bySocket.set(socket, relay);
    relay.attach(this.mesh.nodes());
    return {
      receive: (message) => relay.fromWorker(message),
      detach: () => {
        if (this.bySocket.delete(socket)) relay.close();
      },
    };
  }

  close(): void {
    for (const relay of this.bySocket.values()) relay.close();
    this.bySocket.clear();
  }

  /** The node that asks has checked this too, but cannot know that another has just asked. */
  private canSpare(relay: Relay): boolean {
    const queue = queueKeyOf(relay.info);
    const others = [...this.bySocket.values()].filter(
      (other) => other !== relay && other.isStaying && queueKeyOf(other.info) === queue,
    );
    return isSpare(
      relay.info,
      others.map(({ info }) => info),
    );
  }
}
