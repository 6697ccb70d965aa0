import { Command } from 'commander';
import { VERSION } from '../runtime/common/version.js';
import { addBackup } from './commands/backup.js';
import { addController } from './commands/controller.js';
import { addDev } from './commands/dev.js';
import { addInit } from './commands/init.js';
import { addReplay } from './commands/replay.js';
import { addServe } from './commands/serve.js';
import { addWorker } from './commands/worker.js';
import { addRemoteCommands } from './remote/index.js';
import { note } from './terminal.js';
import { misspeltVariables, readSwitchVariables } from './variables.js';

/** Each of these declares a command, and loads what does its work only when that command runs. */
const COMMANDS = [addInit, addDev, addServe, addWorker, addController, addReplay, addBackup, addRemoteCommands];

export function createProgram(): Command {
  const program = new Command('perdure')
    .description('Durable workflows as ordinary async TypeScript functions.')
    .version(VERSION)
    .exitOverride()
    .hook('preAction', (root, command) => {
      for (const warning of misspeltVariables(root, command, process.env)) note(warning);
      readSwitchVariables(command);
    });
  for (const add of COMMANDS) add(program);
  return program;
}
