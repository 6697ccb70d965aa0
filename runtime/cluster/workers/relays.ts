import type { Channel, ToWorker, WorkerInfo } from '../../../sdk/protocol/worker.js';
import type { Clock } from '../../common/clock.js';
import type { AdmittedWorker } from '../../matching/admission.js';
import type { Mesh } from '../links/mesh.js';
import { Relay } from './relay.js';

/** The workers whose sockets this node holds. */
export class Relays {
  private readonly bySocket = new Map<number, Relay>();
  private lastSocket = 0;

  constructor(
    private readonly mesh: Mesh,
    private readonly clock: Clock,
  ) {
    mesh.subscribe({
      onUp: (node) => {
        for (const relay of this.bySocket.values()) relay.attach([node]);
      },
      onDown: (node) => {
        for (const relay of this.bySocket.values()) relay.onDown(node);
      },
      onMessage: (node, message) => {
        if (message.type === 'toWorker') this.bySocket.get(message.socket)?.fromNode(node, message.message);
        else if (message.type === 'wants') this.bySocket.get(message.socket)?.onWants(node, message.wanted);
      },
    });
  }

  admit(info: WorkerInfo, worker: Channel<ToWorker>): AdmittedWorker {
    const socket = ++this.lastSocket;
    const relay = new Relay(socket, info, worker, this.mesh, this.clock);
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
}
