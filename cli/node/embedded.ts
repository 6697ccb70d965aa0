import { existsSync } from 'node:fs';
import type { Log } from '../../runtime/common/logging.js';
import type { Meter } from '../../runtime/common/meter.js';
import type { Runtime } from '../../runtime/contracts/runtime.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { isEmptyFile } from '../../runtime/store/sqlite/cut-file.js';
import { openSqliteStore } from '../../runtime/store/sqlite/index.js';
import { CliError, EXIT } from '../errors.js';
import { databaseFile, type NodeFlags, toLimits } from './flags.js';

export async function openEmbedded(flags: NodeFlags, log: Log, meter: Meter): Promise<Runtime> {
  const file = databaseFile(flags.data);
  const wasEmpty = existsSync(file) && isEmptyFile(file);
  const store = await openSqliteStore(file).catch((error: Error) => {
    if (!error.message.includes('already in use')) throw error;
    throw new CliError(`${error.message.replace(/\.$/, '')} with --data.`, EXIT.inUse);
  });
  // Nothing tells a file that was made empty on purpose from a backup whose copying failed.
  if (wasEmpty) log.warn({}, `${file} was empty, so it is now a new database. If it was a backup, copy that again`);
  return openLocalRuntime({ store, mode: 'sqlite', log, meter, limits: toLimits(flags) });
}
