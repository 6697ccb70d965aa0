import { resolve } from 'node:path';
import type { Command } from 'commander';
import { safeLines } from '../terminal.js';

function changeFolder(folder: string): string[] {
  if (resolve(folder) === process.cwd()) return [];
  const path = folder.startsWith('-') ? `./${folder}` : folder;
  return [`cd ${/^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`}`];
}

async function init(folder: string): Promise<void> {
  const { writeStarter } = await import('../starter/write.js');
  const files = await writeStarter(resolve(folder));
  const section = (heading: string, lines: string[]) => [heading, ...lines].join('\n  ');
  const sections = [
    section(`Wrote to ${resolve(folder)}:`, files),
    section('Next:', [...changeFolder(folder), 'npm install', 'npm test', 'npm run dev']),
    section('Then, from that folder in another terminal:', [
      `npm run perdure -- start welcome --input '"world"' --wait`,
    ]),
  ];
  console.log(safeLines(sections.join('\n\n')));
}

export function addInit(program: Command): void {
  program
    .command('init')
    .description('write a starter project, without overwriting anything')
    .argument('[folder]', 'where to write it', '.')
    .action(init);
}
