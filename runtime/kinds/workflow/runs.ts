import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Run } from '../../actors/workflow/index.js';
import { decode } from '../../shard/format.js';
import type { Store } from '../../store/store.js';
import type { CachedWorkflow } from './cached-workflow.js';
import { readHistory } from './history-reader.js';

/** A run that is in memory. Without an id, the latest. */
export function runInMemory(actor: CachedWorkflow, runId: string | undefined): Run | undefined {
  if (runId === undefined || runId === actor.state?.runId) return actor.state;
  return actor.retired.find(({ run }) => run.runId === runId)?.run;
}

export async function readEarlierRun(
  store: Pick<Store, 'readRun'>,
  key: string,
  runId: string,
): Promise<Run | undefined> {
  const body = await store.readRun({ key, runId });
  return body === undefined ? undefined : decode<{ state: Run }>(body as string, 'run').state;
}

/** At once if they are all in memory. */
export function readEvents(
  store: Pick<Store, 'readHistory'>,
  actor: CachedWorkflow,
  run: Run,
  range: { from: number; to: number; maxPages?: number },
): HistoryEvent[] | Promise<HistoryEvent[]> {
  const source = { run: { key: actor.key, runId: run.runId }, tail: actor.tailOf(run) };
  const pages = readHistory(store, { ...source, ...range });
  return Array.isArray(pages) ? pages.flat() : pages.then((read) => read.flat());
}
