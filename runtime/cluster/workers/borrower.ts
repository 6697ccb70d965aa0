import type { FromWorker, WorkerInfo } from '../../../sdk/protocol/worker.js';
import type { Clock } from '../../common/clock.js';
import { getOrAdd } from '../../common/maps.js';
import type { WorkerPool } from '../../matching/worker-pool.js';
import type { Mesh } from '../links/mesh.js';
import { BorrowedWorker, type WorkerSocket } from './borrowed-worker.js';
import { QueueWorkers } from './queue-workers.js';
import { WorkerLinks } from './worker-links.js';
import { queueKeyOf } from './worker-types.js';

const nameOf = ({ namespace, id }: WorkerInfo) => `${namespace}/${id}`;

/** Fills this node's pool with the workers that any node relays. */
export function borrowWorkers(mesh: Mesh, pool: WorkerPool, clock: Clock): void {
  const links = WorkerLinks.of(mesh);
  const byQueue = new Map<string, QueueWorkers>();
  const byNode = new Map<string, Map<number, BorrowedWorker>>();
  // A node that wakes from a pause offers a socket that its worker left long ago. That must not displace the live one.
  const byWorker = new Map<string, BorrowedWorker[]>();

  function add(via: WorkerSocket): void {
    const queue = getOrAdd(byQueue, queueKeyOf(via.worker), () => new QueueWorkers(clock));
    const borrowed = new BorrowedWorker(via, links, clock, () => queue.countRemoteTask());
    queue.workers.add(borrowed);
    byNode.set(via.node, (byNode.get(via.node) ?? new Map()).set(via.socket, borrowed));
    useNewest(via.worker, [...(byWorker.get(nameOf(via.worker)) ?? []), borrowed]);
    queue.update();
  }

  function remove(borrowed: BorrowedWorker | undefined): void {
    if (!borrowed) return;
    const { node, socket, worker } = borrowed.via;
    byNode.get(node)?.delete(socket);
    borrowed.leave();
    useNewest(worker, byWorker.get(nameOf(worker))?.filter((other) => other !== borrowed) ?? []);
    const queue = byQueue.get(queueKeyOf(worker));
    queue?.workers.delete(borrowed);
    queue?.update();
    if (queue?.workers.size === 0) byQueue.delete(queueKeyOf(worker));
  }

  function receive(borrowed: BorrowedWorker | undefined, message: FromWorker): void {
    if (!borrowed) return;
    borrowed.receive(message);
    if (message.type === 'draining') byQueue.get(queueKeyOf(borrowed.via.worker))?.update();
  }

  function useNewest(worker: WorkerInfo, sockets: BorrowedWorker[]): void {
    sockets.sort((a, b) => a.via.connectedAt - b.via.connectedAt);
    for (const older of sockets.slice(0, -1)) older.leave();
    sockets.at(-1)?.enter(pool);
    if (sockets.length > 0) byWorker.set(nameOf(worker), sockets);
    else byWorker.delete(nameOf(worker));
  }

  links.borrower = {
    onDown(node) {
      for (const borrowed of byNode.get(node)?.values() ?? []) remove(borrowed);
      byNode.delete(node);
    },
    onMessage(node, message) {
      const borrowed = byNode.get(node)?.get(message.socket);
      if (message.type === 'fromWorker') receive(borrowed, message.message);
      else if (message.type === 'slots') borrowed?.setSlots(message.slots);
      else if (message.type === 'sent') borrowed?.onSent();
      else if (message.type === 'detach') remove(borrowed);
      else add({ node, ...message });
    },
  };
}
