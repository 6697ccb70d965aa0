import { z } from 'zod';
import type { Streams } from '../../../sdk/protocol/api.js';
import type { WatchFrame } from '../../../sdk/protocol/description.js';
import { MAX_READ_WAIT_MS } from '../../contracts/reads.js';
import type { Runtime } from '../../contracts/runtime.js';
import { inspectName } from '../../schemas/inspect.js';
import { invalid, strict } from '../../schemas/parse.js';
import type { Caller, StreamTable } from './operation.js';

/** `from` is the index of the first event that the watcher has not seen. */
interface Position {
  runId: string;
  from: number;
}

const cursorAt = (runId: string, from: number) => `${runId}:${from}`;

function readCursor(cursor: string, { limits }: Runtime): Position {
  const [, runId = '', from] = /^(.+):(\d{1,15})$/.exec(cursor) ?? [];
  if (inspectName(runId, limits)) throw invalid('Field "cursor" must be the cursor of an earlier frame.', 'cursor');
  return { runId, from: Number(from) };
}

async function* watchWorkflow(
  runtime: Runtime,
  { cursor, ...target }: Streams['watchWorkflow'][0],
  { signal }: Caller,
): AsyncGenerator<WatchFrame> {
  const { router } = runtime;
  let position: Position;
  if (cursor === undefined) {
    const run = await router.read({ kind: 'summary', ...target }, signal);
    position = { runId: run.runId, from: 0 };
    yield { type: 'snapshot', cursor: cursorAt(run.runId, 0), run };
  } else {
    position = readCursor(cursor, runtime);
  }

  let mood: string | undefined;
  for (;;) {
    signal?.throwIfAborted();
    const page = await router.read({ kind: 'follow', ...target, ...position, mood, wait: MAX_READ_WAIT_MS }, signal);
    const { events, run } = page;
    const { runId } = position;
    if (position.from > run.historyLength) throw invalid('Field "cursor" points past the end of its run.', 'cursor');
    for (const event of events) yield { type: 'event', cursor: cursorAt(runId, event.index + 1), runId, event };
    position.from += events.length;
    // The summary is as of the history's end, so it waits until the events have caught up with it.
    if (position.from < run.historyLength) continue;

    const here = cursorAt(runId, position.from);
    const open = run.status === 'RUNNING';
    if (events.length > 0 || (open && page.mood !== mood)) yield { type: 'status', cursor: here, run };
    mood = page.mood;
    if (open) continue;
    if (run.nextRunId === undefined) return yield { type: 'end', cursor: here, run };
    position = { runId: run.nextRunId, from: 0 };
    mood = undefined;
  }
}

export const watches: Pick<StreamTable, 'watchWorkflow'> = {
  watchWorkflow: {
    summary: 'Follow a workflow over a WebSocket until its chain of runs ends.',
    request: ({ target }) => strict({ ...target, cursor: z.string().optional() }),
    handle: watchWorkflow,
  },
};
