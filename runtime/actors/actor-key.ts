import { type ActorKindName, COMMANDS } from './command-table.js';
import type { Address, Command } from './commands.js';
import { partitionKey } from './partition.js';

/** An actor's key begins with the letter of its kind. The letters are stored. */
export const KEY_LETTERS = { workflow: 'w', schedule: 's', topic: 't' } as const satisfies Record<
  ActorKindName,
  string
>;

export function kindOf(command: Command): ActorKindName {
  return COMMANDS[command.kind].actor;
}

export function actorKey(kind: ActorKindName, address: Address): string {
  return `${KEY_LETTERS[kind]}/${partitionKey(address)}`;
}
