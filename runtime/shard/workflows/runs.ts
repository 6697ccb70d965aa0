import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Run } from '../../actors/workflow/index.js';
import type { Store } from '../../store/store.js';
import { decode } from '../format.js';
import { readHistory } from './history-reader.js';
import type { WorkflowResident } from './workflow-resident.js';

/** A run that is in memory. Without an id, the latest. */
export function runInMemory(actor: WorkflowResident, runId: string | undefined): Run | undefined {
  if (runId === undefined || runId === actor.state?.runId) return actor.state;
  return actor.retired.find(({ run }) => run.runId === runId)?.run;
}

export async function readEarlierRun(store: Store, key: string, runId: string): Promise<Run | undefined> {
  const body = await store.readRun({ key, runId });
  return body === undefined ? undefined : decode<{ state: Run }>(body, 'run').state;
}

export async function readEvents(
  store: Store,
  actor: WorkflowResident,
  run: Run,
  range: { from: number; to: number; maxPages?: number },
): Promise<HistoryEvent[]> {
  const source = { run: { key: actor.key, runId: run.runId }, tail: actor.tailOf(run) };
  return (await readHistory(store, { ...source, ...range })).flat();
}
