import type { WorkerInfo } from '../../../sdk/protocol/worker.js';
import type { Clock } from '../../common/clock.js';
import type { WorkerPool } from '../../matching/worker-pool.js';
import type { Mesh } from '../links/mesh.js';
import { BorrowedWorker, type WorkerSocket } from './borrowed-worker.js';

const nameOf = ({ namespace, id }: WorkerInfo) => `${namespace}/${id}`;

/** Fills this node's pool with the workers that any node relays. */
export function borrowWorkers(mesh: Mesh, pool: WorkerPool, clock: Clock): void {
  const byNode = new Map<string, Map<number, BorrowedWorker>>();
  // A node that wakes from a pause offers a socket that its worker left long ago. That must not displace the live one.
  const byWorker = new Map<string, BorrowedWorker[]>();

  function add(via: WorkerSocket): void {
    const borrowed = new BorrowedWorker(via, mesh, clock);
    byNode.set(via.node, (byNode.get(via.node) ?? new Map()).set(via.socket, borrowed));
    useNewest(via.worker, [...(byWorker.get(nameOf(via.worker)) ?? []), borrowed]);
  }

  function remove(borrowed: BorrowedWorker | undefined): void {
    if (!borrowed) return;
    const { node, socket, worker } = borrowed.via;
    byNode.get(node)?.delete(socket);
    borrowed.leave();
    useNewest(worker, byWorker.get(nameOf(worker))?.filter((other) => other !== borrowed) ?? []);
  }

  function useNewest(worker: WorkerInfo, sockets: BorrowedWorker[]): void {
    sockets.sort((a, b) => a.via.connectedAt - b.via.connectedAt);
    for (const older of sockets.slice(0, -1)) older.leave();
    sockets.at(-1)?.enter(pool);
    if (sockets.length > 0) byWorker.set(nameOf(worker), sockets);
    else byWorker.delete(nameOf(worker));
  }

  mesh.subscribe({
    onDown(node) {
      for (const borrowed of byNode.get(node)?.values() ?? []) remove(borrowed);
      byNode.delete(node);
    },
    onMessage(node, message) {
      if (message.type === 'fromWorker') byNode.get(node)?.get(message.socket)?.receive(message.message);
      else if (message.type === 'slots') byNode.get(node)?.get(message.socket)?.setSlots(message.slots);
      else if (message.type === 'detach') remove(byNode.get(node)?.get(message.socket));
      else if (message.type === 'attach') add({ node, ...message });
    },
  });
}
