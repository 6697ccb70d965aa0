import type { Command } from 'commander';
import { addControls } from './commands/controls.js';
import { addMessages } from './commands/messages.js';
import { addNamespace } from './commands/namespace.js';
import { addReads } from './commands/reads.js';
import { addSchedule } from './commands/schedule.js';
import { addSearch } from './commands/search.js';
import { addStart } from './commands/start.js';
import { addSystem } from './commands/system.js';
import { addTaskQueue } from './commands/task-queue.js';
import { addTopics } from './commands/topics.js';
import { addTrigger } from './commands/trigger.js';
import { addWatch } from './commands/watch.js';

const GROUPS = {
  'Workflows:': [addStart, addMessages, addReads, addSearch, addWatch, addControls],
  'Around workflows:': [addSchedule, addTrigger, addTopics, addTaskQueue, addNamespace, addSystem],
};

/** Declares every command that acts on a runtime. */
export function addRemoteCommands(program: Command): void {
  for (const [heading, adders] of Object.entries(GROUPS)) {
    const before = program.commands.length;
    for (const add of adders) add(program);
    for (const command of program.commands.slice(before)) command.helpGroup(heading);
  }
}
