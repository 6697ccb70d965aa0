import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Run } from '../../actors/workflow/index.js';
import { type Hold, SMALL_BYTES } from '../../common/memory-budget.js';
import { fitBody, LOAD_FACTOR } from '../../shard/fit-body.js';
import { decode } from '../../shard/format.js';
import { FormatError } from '../../store/format-error.js';
import type { RunKey, Store } from '../../store/store.js';
import type { CachedWorkflow } from './cached-workflow.js';
import { type HistoryRange, readHistory } from './history-reader.js';

/** A run that is in memory. Without an id, the latest. */
export function runInMemory(actor: CachedWorkflow, runId: string | undefined): Run | undefined {
  if (runId === undefined || runId === actor.state?.runId) return actor.state;
  return actor.retired.find(({ run }) => run.runId === runId)?.run;
}

/** `take` waits until the hold has that many bytes, or throws. The hold then covers the run. */
export async function readEarlierRun(
  store: Pick<Store, 'readRun'>,
  run: RunKey,
  hold: Hold,
  take: (bytes: number) => Promise<void> | undefined,
): Promise<Run | undefined> {
  await take(SMALL_BYTES);
  for (let maxBytes = SMALL_BYTES; ; ) {
    const body = await store.readRun(run, maxBytes).then((read) => fitBody(read, hold));
    if (typeof body !== 'number') return body === undefined ? undefined : decode<{ state: Run }>(body, 'run').state;
    maxBytes = body;
    await take(LOAD_FACTOR * maxBytes);
  }
}

/** A row that cannot be read counts too. */
export async function isEarlierRun(store: Pick<Store, 'readRun'>, key: RunKey): Promise<boolean> {
  try {
    return (await store.readRun(key, 0)) !== undefined;
  } catch (error) {
    if (error instanceof FormatError) return true;
    throw error;
  }
}

/** At once if they are all in memory. */
export function readEvents(
  store: Pick<Store, 'readHistory'>,
  actor: CachedWorkflow,
  run: Run,
  range: HistoryRange,
): HistoryEvent[] | Promise<HistoryEvent[]> {
  const source = { run: { key: actor.key, runId: run.runId }, tail: actor.tailOf(run) };
  const pages = readHistory(store, { ...source, ...range });
  return Array.isArray(pages) ? pages.flat() : pages.then((read) => read.flat());
}
