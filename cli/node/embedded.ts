import type { Log } from '../../runtime/common/logging.js';
import type { Meter } from '../../runtime/common/meter.js';
import type { Runtime } from '../../runtime/contracts/runtime.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { openSqliteStore } from '../../runtime/store/sqlite/index.js';
import { CliError, EXIT } from '../errors.js';
import { databaseFile, type NodeFlags, toLimits } from './flags.js';

export async function openEmbedded(flags: NodeFlags, log: Log, meter: Meter): Promise<Runtime> {
  const store = await openSqliteStore(databaseFile(flags.data)).catch((error: Error) => {
    if (!error.message.includes('already in use')) throw error;
    throw new CliError(`${error.message.replace(/\.$/, '')} with --data.`, EXIT.inUse);
  });
  return openLocalRuntime({ store, mode: 'sqlite', log, meter, limits: toLimits(flags) });
}
