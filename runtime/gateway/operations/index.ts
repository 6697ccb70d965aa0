import type { Operation } from '../../../sdk/protocol/api.js';
import { activities } from './activities.js';
import { controls } from './controls.js';
import { messages } from './messages.js';
import { namespaceWatch } from './namespace-watch.js';
import { namespaces } from './namespaces.js';
import type { OperationTable, StreamTable } from './operation.js';
import { reads } from './reads.js';
import { recovery } from './recovery.js';
import { schedules } from './schedules.js';
import { search } from './search.js';
import { starts } from './starts.js';
import { system } from './system.js';
import { taskQueues } from './task-queues.js';
import { subscriptions, topics } from './topics.js';
import { triggers } from './triggers.js';
import { watches } from './watch.js';
import { watchTokens } from './watch-tokens.js';

export const OPERATIONS: OperationTable<Operation> = {
  ...starts,
  ...messages,
  ...controls,
  ...recovery,
  ...reads,
  ...watchTokens,
  ...search,
  ...topics,
  ...schedules,
  ...triggers,
  ...taskQueues,
  ...activities,
  ...namespaces,
  ...system,
};

export const STREAMS: StreamTable = { ...watches, ...namespaceWatch, ...subscriptions };
