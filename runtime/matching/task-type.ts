import type { Slots } from '../../sdk/protocol/worker.js';

export type SlotKind = keyof Slots;
export const SLOT_KINDS: readonly SlotKind[] = ['workflows', 'activities'];

/** What a worker must have registered to take a task. */
export interface TaskType {
  readonly slot: SlotKind;
  /** Equal for equal types. */
  readonly id: string;
}

export function taskType(slot: SlotKind, namespace: string, taskQueue: string, name: string): TaskType {
  return { slot, id: JSON.stringify([slot, namespace, taskQueue, name]) };
}
