import type { Command } from 'commander';
import { CliError, EXIT } from '../errors.js';
import { readText } from '../files/text.js';
import { safeLines } from '../terminal.js';

async function replay(module: string, files: string[]): Promise<void> {
  const { loadUserModule } = await import('../user-module.js');
  const { replayHistories } = await import('../../sdk/testing/replayer.js');
  const { workflows, options } = await loadUserModule(module);
  const { converter, codec, interceptors } = options;

  let failures = 0;
  for (const file of files) {
    const [result] = await replayHistories([readText(file)], { workflows, converter, codec, interceptors });
    if (result?.error) failures++;
    console.log(safeLines(result?.error ? `FAILED  ${file}: ${result.error.message}` : `ok      ${file}`));
  }
  if (failures > 0) throw new CliError(`${failures} of ${files.length} did not replay.`, EXIT.failed);
}

export function addReplay(program: Command): void {
  program
    .command('replay')
    .description("check saved histories against a module's workflows")
    .argument('<module>', 'a JavaScript or TypeScript file that exports workflows')
    .argument('<history...>', "JSON files, each with all of a run's events")
    .action(replay);
}
