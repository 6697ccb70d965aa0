import type { WorkflowHandle } from '../../sdk/client/handle.js';
import { toFailure, WorkflowFailure } from '../../sdk/errors/index.js';
import { TAG } from '../../sdk/payload/format.js';
import { CliError, EXIT } from '../errors.js';
import { duration } from '../flags.js';
import { note, safeLine } from '../terminal.js';
import { localFlag, type Session } from './declare.js';
import { jsonLines, ReaderLeft } from './output.js';
import { failureLines } from './views/failure.js';
import { quoted } from './views/format.js';

/** A wait that lasts this long is explained, if something is amiss. */
const EXPLAIN_AFTER_MS = 2000;
const AMISS = ['worker', 'retry', 'resume'];

export const timeoutFlag = () =>
  localFlag('--timeout <duration>', 'stop waiting after this; the run goes on', duration);

/** Prints what a workflow or a handler returned. With `--json` it is the field `result`, beside `fields`. */
export async function showResult({ show }: Session, result: unknown, fields?: object): Promise<void> {
  if (Object(result)[TAG] === 'encoded') {
    throw new CliError('The call succeeded, but its result is encoded. To read it, give --codec.');
  }
  await show({ ...fields, result }, result === undefined ? [] : jsonLines(result));
}

async function explainWait(handle: WorkflowHandle, signal: AbortSignal): Promise<void> {
  const { blocked, waiting } = await handle.describe({ signal });
  const reason = blocked ? `It is blocked: ${blocked}` : waiting.find((wait) => AMISS.includes(wait.for))?.message;
  if (reason) note(`Still running. ${reason}`);
}

/** Waits for a workflow's end, and fails unless it completed. */
export async function showOutcome(session: Session<{ timeout?: number }>, handle: WorkflowHandle): Promise<void> {
  const { id, runId } = handle;
  const waiting = new AbortController();
  // Whatever keeps it from explaining also ends the wait, which reports it.
  const timer = setTimeout(() => explainWait(handle, waiting.signal).catch(() => {}), EXPLAIN_AFTER_MS);
  try {
    const result = await handle.result({ timeout: session.flags.timeout });
    await showResult(session, result, { id, runId, status: 'COMPLETED' });
  } catch (error) {
    if (!(error instanceof WorkflowFailure)) throw error;
    const { status } = error;
    const failure = toFailure(error.cause);
    await session.show({ id, runId: error.runId, status, failure }, []).catch((unwritten: unknown) => {
      if (!(unwritten instanceof ReaderLeft)) throw unwritten;
    });
    const lines = [`Workflow ${quoted(id)} ended as ${status}.`, ...failureLines(failure)];
    throw new CliError(lines.map(safeLine).join('\n'), EXIT.failed);
  } finally {
    clearTimeout(timer);
    waiting.abort();
  }
}
