import { hash, randomUUID } from 'node:crypto';
import type { RequestOf, RunRef } from '../../sdk/protocol/api.js';
import { type Problem, Refusal } from '../../sdk/protocol/problem.js';
import type { BatchAction, BatchPage } from '../../sdk/protocol/search.js';
import type { Redone } from '../actors/commands.js';
import { mapConcurrently } from '../common/concurrently.js';
import { isPassing } from '../store/outage.js';
import { readPageToken, writePageToken } from './page-token.js';
import { pageSize } from './pages.js';
import { parseQuery } from './parser.js';
import { type Lists, positionAfter, scan } from './scan.js';

export const BATCH_CONCURRENCY = 32;

type BatchCommand = BatchAction & RunRef & { namespace: string; requestId: string };
type Outcome = BatchPage['runs'][number];

function passedOver({ id, runId }: RunRef): Problem {
  const message = `This batch has acted on another run of workflow ${JSON.stringify(id)}, and acts on each id once.`;
  return { code: 'WORKFLOW_CLOSED', message, details: { workflowId: id, runId } };
}

/** Acts on one page of the runs that match. */
export async function runBatchPage(
  runtime: Lists,
  { namespace, query, cursor, limit, action, dryRun, requestId: chosenId }: RequestOf<'batch'>,
  submit: (command: BatchCommand) => Promise<Redone>,
): Promise<BatchPage> {
  // Pages only go back in time, so this first bound keeps every later start out of the batch.
  const { before = positionAfter(runtime.clock.now()), batchId: carriedId, now: firstNow } = readPageToken(cursor);
  const { filter, now } = parseQuery(query, firstNow ?? runtime.clock.now());
  const batchId = chosenId ?? carriedId ?? randomUUID();
  const page = await scan(runtime, { namespace, filter, before, limit: pageSize(limit) });
  const next = writePageToken(page.next, { batchId: chosenId === undefined ? batchId : undefined, now });
  const found = page.runs.map(({ id, runId }) => ({ id, runId }));
  if (dryRun) return { runs: found, next };

  async function act(run: RunRef): Promise<Outcome[]> {
    // Made of the workflow's id and not the run's, so a repeated page does not act on the run that its first try began.
    const requestId = `batch-${hash('sha256', JSON.stringify([batchId, run.id]), 'base64url')}`;
    try {
      const reply = await submit({ ...action, namespace, ...run, requestId });
      const beginsRun = action.kind === 'reset' || action.kind === 'retry';
      if (beginsRun && reply.runId === run.runId) return [];
      const actedOn = beginsRun ? (reply.previousRunId ?? run.runId) : reply.runId;
      return [actedOn === run.runId ? run : { ...run, problem: passedOver(run) }];
    } catch (error) {
      if (!(error instanceof Refusal) || isPassing(error.problem)) throw error;
      return [{ ...run, problem: error.problem }];
    }
  }

  return { runs: (await mapConcurrently(found, BATCH_CONCURRENCY, act)).flat(), next };
}
