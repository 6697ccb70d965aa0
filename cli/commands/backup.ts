import type { Command } from 'commander';
import { addFlags } from '../flags.js';
import { databaseFile, dataFlag } from '../node/flags.js';
import { safeLine } from '../terminal.js';

async function backup(destination: string, { data }: { data: string }): Promise<void> {
  const { backupSqlite } = await import('../../runtime/store/sqlite/index.js');
  await backupSqlite(databaseFile(data), destination);
  console.log(safeLine(`Copied ${databaseFile(data)} to ${destination}`));
}

export function addBackup(program: Command): void {
  const command = program
    .command('backup')
    .description('copy an embedded database, even while a node is using it')
    .argument('<file>', 'where to write the copy, which --data can open')
    .action(backup);
  addFlags(command, [dataFlag()]);
}
