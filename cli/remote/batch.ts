import type { Option } from 'commander';
import type { BatchAction, BatchProgress } from '../../sdk/client/batch.js';
import type { RequestError } from '../../sdk/errors/index.js';
import { CliError, EXIT } from '../errors.js';
import { note } from '../terminal.js';
import { localFlag, requestIdFlag, runIdFlag, type Session } from './declare.js';
import { print } from './output.js';
import { counted, quoted } from './views/format.js';
import { Table } from './views/table.js';

const PROGRESS_INTERVAL_MS = 1000;

export interface TargetFlags {
  dryRun?: boolean;
  yes?: boolean;
}

type Action = Exclude<BatchAction, string>;

/** The runs to which an action can do anything, where those are not the open ones. */
const SCOPES: Partial<Record<Action['kind'], (query: string) => string>> = {
  reset: (query) => query,
  retry: (query) => `(${query}) AND status IN ('FAILED', 'TIMED_OUT')`,
};

/** Lists trail a little, and keep the runs that were recovered before, so these are no trouble. */
function isSkipped({ code, details }: RequestError): boolean {
  return code === 'WORKFLOW_CLOSED' || details.reason === 'notLatest' || details.reason === 'compensated';
}

/** For a command that acts on one workflow or on many. */
export function targetFlags(): Option[] {
  return [
    runIdFlag().conflicts('query'),
    localFlag('-q, --query <query>', 'act on the runs that match, in place of one id'),
    localFlag('--dry-run', 'with --query: list the runs and change nothing'),
    localFlag('-y, --yes', 'with --query: do not ask first at a terminal'),
    requestIdFlag(),
  ];
}

export function checkTarget({ query, dryRun }: Session<TargetFlags>['flags'], id: string | undefined): void {
  if ((id === undefined) === (query === undefined)) throw new CliError('Give either a workflow id or --query.');
  if (dryRun && query === undefined) throw new CliError('--dry-run needs --query.');
}

async function confirm({ client }: Session, query: string, { kind }: Action): Promise<void> {
  const count = await client.count(query);
  if (count === 0) return;
  const { createInterface } = await import('node:readline/promises');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const question = `${kind} ${counted(count, 'run')} in namespace ${quoted(client.namespace)}? [y/N] `;
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question(question).catch(() => ''), closed]);
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new CliError('Nothing was changed.', EXIT.failed);
}

async function preview({ client, flags, show }: Session, query: string, action: Action): Promise<void> {
  const table = new Table(['ID', 'RUN ID']);
  const found: BatchProgress['runs'] = [];
  const onProgress = ({ runs }: BatchProgress) =>
    flags.json ? found.push(...runs) : print(table.lines(runs.map(({ id, runId }) => [id, runId])));
  const { matched } = await client.batch(query, action, { dryRun: true, onProgress });
  await show({ matched, runs: found }, `Would ${action.kind} ${counted(matched, 'run')}. Nothing was changed.`);
}

async function apply({ client, flags, show }: Session, query: string, action: Action): Promise<void> {
  let notedAt = performance.now();
  const onProgress = ({ matched }: BatchProgress) => {
    if (performance.now() - notedAt < PROGRESS_INTERVAL_MS) return;
    notedAt = performance.now();
    note(`${counted(matched, 'run')} so far…`);
  };
  const { matched, succeeded, failures } = await client.batch(query, action, {
    requestId: flags.requestId,
    onProgress,
  });
  const failed = failures
    .filter(({ error }) => !isSkipped(error))
    .map(({ error: { code, message }, ...run }) => ({ ...run, code, message }));
  const skipped = failures.length - failed.length;
  const why = action.kind in SCOPES ? '' : ' as closed';
  await show({ matched, succeeded, skipped, failures: failed }, [
    ...new Table(['ID', 'REFUSED WITH']).lines(failed.map(({ id, message }) => [id, message])),
    `${counted(matched, 'run')} matched: ${succeeded} done, ${skipped} skipped${why}, ${failed.length} refused.`,
  ]);
  if (failed.length > 0) throw new CliError(`Could not ${action.kind} ${counted(failed.length, 'run')}.`, EXIT.failed);
}

/** Acts on what `--query` matches. */
export async function actByQuery(session: Session<TargetFlags>, action: Action): Promise<void> {
  const { query: given = '', dryRun, yes } = session.flags;
  // The runtime must accept the query by itself, or one such as `a) OR (b` would break out of the parentheses.
  await session.client.list(given, { limit: 1 }).pages().next();
  const query = SCOPES[action.kind]?.(given) ?? `(${given}) AND status = 'RUNNING'`;
  if (dryRun) return preview(session, query, action);
  if (!yes && process.stdin.isTTY && process.stderr.isTTY) await confirm(session, query, action);
  await apply(session, query, action);
}
