import type { Liveness } from '../../contracts/runtime.js';
import type { WorkerLiveness } from '../../matching/liveness.js';
import type { Mesh } from '../links/mesh.js';

/** A load balancer gives a report to any node, while the worker's socket and its tasks' shards may be on any other. */
export function shareLiveness(mesh: Mesh, own: Pick<WorkerLiveness, 'hear' | 'isAlive'>): Liveness {
  mesh.subscribe({
    onMessage(_node, message) {
      if (message.type === 'liveness') own.hear(message.report);
    },
  });
  return {
    report(report) {
      for (const node of mesh.nodes()) mesh.send(node, { type: 'liveness', report });
    },
    isAlive: (worker) => own.isAlive(worker),
  };
}
