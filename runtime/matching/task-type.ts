import type { Slots, WorkerCapability } from '../../sdk/protocol/worker.js';

export type SlotKind = keyof Slots;
export const SLOT_KINDS: readonly SlotKind[] = ['workflows', 'activities'];

/** The capabilities without which a worker cannot take some tasks. */
export const TASK_CAPABILITIES = ['retry'] as const satisfies WorkerCapability[];
export type TaskCapability = (typeof TASK_CAPABILITIES)[number];

/** What a worker must have registered to take a task. */
export interface TaskType {
  readonly slot: SlotKind;
  /** Equal for equal types. */
  readonly id: string;
}

/** With a `capability`, only the workers that have it serve the type. */
export function taskType(
  slot: SlotKind,
  namespace: string,
  taskQueue: string,
  name: string,
  capability?: TaskCapability,
): TaskType {
  return { slot, id: JSON.stringify([slot, namespace, taskQueue, name, capability]) };
}
