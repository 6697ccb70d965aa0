import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import { type Run, workflowActor } from '../../actors/workflow/index.js';
import { FormatError } from '../../store/format-error.js';
import type { RunKey, Store } from '../../store/store.js';
import { readWholeHistory } from './history-reader.js';
import { isEarlierRun } from './runs.js';

/**
 * Rebuilds a workflow's latest run from as much of its history as can be read. That lacks what only notes tell, such as
 * attempts, so it is good for ending the run and not for going on. Gives `undefined` if this is not the latest run, and
 * no `run` if not even its start can be read.
 */
export async function salvageRun(
  store: Pick<Store, 'readRun' | 'readHistory'>,
  key: RunKey,
): Promise<{ run?: Run } | undefined> {
  if (await isEarlierRun(store, key)) return undefined;
  let run: Run | undefined;
  const take = (event: HistoryEvent) => {
    try {
      run = workflowActor.fold(run, event);
    } catch {
      throw new FormatError('The stored history is damaged: it has the wrong shape.');
    }
  };
  try {
    await readWholeHistory(store, key, take);
    return run && { run };
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return { run };
  }
}
