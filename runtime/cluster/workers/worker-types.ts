import type { Slots, WorkerInfo } from '../../../sdk/protocol/worker.js';
import { pairKey } from '../../common/maps.js';

export const queueKeyOf = ({ namespace, taskQueue }: WorkerInfo) => pairKey(namespace, taskQueue);

/** Whether `others` can together do every task of this kind that `worker` can. All are of one task queue. */
export function covers(others: WorkerInfo[], worker: WorkerInfo, kind: keyof Slots): boolean {
  const types = new Set(others.flatMap((other) => (other.slots[kind] > 0 ? other[kind] : [])));
  return others.length > 0 && worker[kind].every((type) => types.has(type));
}

/** Whether its node would lose nothing but slots if it left. `others` are the rest of that node's workers of the queue. */
export function isSpare(worker: WorkerInfo, others: WorkerInfo[]): boolean {
  return covers(others, worker, 'workflows') && covers(others, worker, 'activities');
}
