import type { Command } from 'commander';
import type { WorkflowHandle } from '../../../sdk/client/handle.js';
import type { StartOptions } from '../../../sdk/options.js';
import { CliError } from '../../errors.js';
import { duration } from '../../flags.js';
import { note } from '../../terminal.js';
import { addRemote, localFlag, requestIdFlag, type Session } from '../declare.js';
import { type InputFlags, inputFlags, readInput } from '../input.js';
import { showOutcome, timeoutFlag } from '../outcome.js';
import { type RunFlags, runFlags, withRunFlags } from '../run-flags.js';
import { quoted } from '../views/format.js';

interface StartFlags extends InputFlags, RunFlags, Pick<StartOptions, 'id' | 'idReuse' | 'idConflict'> {
  delay?: number;
  wait?: boolean;
  timeout?: number;
}

const DESCRIBE_TIMEOUT_MS = 5000;

/** The start has succeeded, so a failure to look, as with a key that may not read, is not the command's. */
async function noteAbsentWorker(handle: WorkflowHandle): Promise<void> {
  const run = await handle.describe({ signal: AbortSignal.timeout(DESCRIBE_TIMEOUT_MS) }).catch(() => undefined);
  const absent = run?.waiting.find((wait) => wait.for === 'worker');
  if (absent) note(absent.message);
}

async function start(session: Session<StartFlags>, type: string): Promise<void> {
  const { client, flags } = session;
  if (flags.timeout !== undefined && !flags.wait) {
    throw new CliError('--timeout needs --wait. To limit the workflow itself, use --execution-timeout.');
  }
  const { idReuse, idConflict, delay, requestId } = flags;
  const options = withRunFlags({ id: flags.id, idReuse, idConflict, delay, requestId }, flags);
  const handle = await client.start(type, await readInput(flags), options);
  const { id, runId, started } = handle;
  const line = `${started ? 'Started' : 'Found the open'} workflow ${quoted(id)}, run ${runId}.`;
  if (!flags.wait) {
    await session.show({ id, runId, started }, line);
    return noteAbsentWorker(handle);
  }
  note(line);
  await showOutcome(session, handle);
}

export function addStart(program: Command): void {
  addRemote(program, {
    syntax: 'start <type>',
    summary: 'start a workflow',
    flags: [
      localFlag('--id <id>', 'the workflow id (default: a random one)'),
      ...inputFlags(),
      localFlag('-w, --wait', 'wait for the result, and print it'),
      timeoutFlag(),
      ...runFlags(),
      localFlag('--delay <duration>', 'the wait before it first runs', duration),
      localFlag('--id-reuse <policy>', 'when the id has a closed run').choices(['allow', 'allowFailed', 'reject']),
      localFlag('--id-conflict <policy>', 'when the id has an open run').choices(['fail', 'useExisting', 'terminate']),
      requestIdFlag(),
    ],
    examples: [
      `start checkout --id order-1042 --input '{"item": "laptop"}'`,
      'start checkout --input-file order.yaml --attribute amount=120 --wait',
    ],
    run: start,
  });
}
