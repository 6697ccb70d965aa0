import type { Operation } from '../../../sdk/protocol/api.js';
import { activities } from './activities.js';
import { controls } from './controls.js';
import { messages } from './messages.js';
import { namespaces } from './namespaces.js';
import type { OperationTable, StreamTable } from './operation.js';
import { reads } from './reads.js';
import { starts } from './starts.js';
import { system } from './system.js';
import { watches } from './watch.js';

export const OPERATIONS: OperationTable<Operation> = {
  ...starts,
  ...messages,
  ...controls,
  ...reads,
  ...activities,
  ...namespaces,
  ...system,
};

export const STREAMS: StreamTable = { ...watches };
