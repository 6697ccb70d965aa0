import { z } from 'zod';
import type { Streams, WorkflowTarget } from '../../../sdk/protocol/api.js';
import type { WatchFrame } from '../../../sdk/protocol/description.js';
import { MAX_READ_WAIT_MS, type Reads } from '../../contracts/reads.js';
import type { Router } from '../../contracts/router.js';
import type { Runtime } from '../../contracts/runtime.js';
import { inspectName } from '../../schemas/inspect.js';
import { invalid, strict } from '../../schemas/parse.js';
import { handOver, PageHold } from '../feeds/held-page.js';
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

/** One watcher's place in a chain of runs. The hold counts the page of its last frames. */
class RunFollower {
  isOver = false;
  private mood: string | undefined;

  constructor(
    private readonly router: Router,
    private readonly target: WorkflowTarget,
    private readonly hold: PageHold,
    private readonly signal: AbortSignal | undefined,
    private position: Position | undefined,
  ) {}

  async next(): Promise<WatchFrame[]> {
    const { router, target, hold, signal, position, mood } = this;
    signal?.throwIfAborted();
    if (position) {
      const request = { kind: 'follow', ...target, ...position, mood, wait: MAX_READ_WAIT_MS } as const;
      return this.framesOf(position, await hold.read(() => router.read(request, signal)));
    }
    const run = await hold.read(() => router.read({ kind: 'summary', ...target }, signal));
    this.position = { runId: run.runId, from: 0 };
    return [{ type: 'snapshot', cursor: cursorAt(run.runId, 0), run }];
  }

  private framesOf(position: Position, { events, run, mood }: Reads['follow'][1]): WatchFrame[] {
    const { runId } = position;
    if (position.from > run.historyLength) throw invalid('Field "cursor" points past the end of its run.', 'cursor');
    const frames = events.map(
      (event): WatchFrame => ({ type: 'event', cursor: cursorAt(runId, event.index + 1), runId, event }),
    );
    position.from += events.length;
    // The summary is as of the history's end, so it waits until the events have caught up with it.
    if (position.from < run.historyLength) return frames;

    const cursor = cursorAt(runId, position.from);
    const isOpen = run.status === 'RUNNING';
    if (events.length > 0 || (isOpen && mood !== this.mood)) frames.push({ type: 'status', cursor, run });
    this.mood = isOpen ? mood : undefined;
    if (isOpen) return frames;
    const nextRunId = run.resetAfterClose ? undefined : run.nextRunId;
    this.isOver = nextRunId === undefined;
    if (nextRunId === undefined) frames.push({ type: 'end', cursor, run });
    else this.position = { runId: nextRunId, from: 0 };
    return frames;
  }
}

async function* watchWorkflow(
  runtime: Runtime,
  { cursor, ...target }: Streams['watchWorkflow'][0],
  { signal }: Caller,
): AsyncGenerator<WatchFrame> {
  const position = cursor === undefined ? undefined : readCursor(cursor, runtime);
  const hold = new PageHold(runtime.memory, signal);
  try {
    const follower = new RunFollower(runtime.router, target, hold, signal, position);
    while (!follower.isOver) yield* handOver(await follower.next());
  } finally {
    hold.close();
  }
}

export const watches: Pick<StreamTable, 'watchWorkflow'> = {
  watchWorkflow: {
    summary: 'Follow a workflow over a WebSocket until its chain of runs ends.',
    request: ({ target }) => strict({ ...target, cursor: z.string().optional() }),
    handle: watchWorkflow,
  },
};
