import type { Command } from 'commander';
import type { ListedRun } from '../../../sdk/protocol/search.js';
import { CliError } from '../../errors.js';
import { wholeNumber } from '../../flags.js';
import { note } from '../../terminal.js';
import { addRemote, localFlag, type Session } from '../declare.js';
import { print, printJsonArray } from '../output.js';
import { RUN_HEADING, runRow } from '../views/run.js';
import { Table, table } from '../views/table.js';

const TABLE_ROWS = 50;
const PAGE_SIZE = 500;
const FIELDS = `A query can name type, status, taskQueue, id, runId, parentId, schedule, startedAt, closedAt, blocked, \
failing, paused and any attribute. The word latest keeps only each id's latest run. A time may be relative, as in startedAt > '-1h'.`;

const queryFlag = () => localFlag('-q, --query <query>', 'the same as the argument');

function queryOf({ flags }: Session, argument: string | undefined): string | undefined {
  if (argument !== undefined && flags.query !== undefined) throw new CliError('Give the query only once.');
  return argument ?? flags.query;
}

async function list(session: Session<{ limit?: number; all?: boolean }>, argument?: string): Promise<void> {
  const { client, flags } = session;
  const limit = flags.limit ?? (flags.all || flags.json ? Infinity : TABLE_ROWS);
  const found = client.list(queryOf(session, argument), { limit, pageSize: PAGE_SIZE });
  let listed = 0;
  let mayHaveMore = false;
  async function* pages(): AsyncGenerator<ListedRun[]> {
    for await (const { runs, next } of found.pages()) {
      listed += runs.length;
      mayHaveMore = next !== undefined;
      yield runs;
    }
  }
  if (flags.json) return printJsonArray(pages());
  const rows = new Table(RUN_HEADING);
  for await (const runs of pages()) await print(rows.lines(runs.map(runRow)));
  if (listed === 0) note('No run matches.');
  if (mayHaveMore && flags.limit === undefined)
    note(`These are the newest ${listed}. For more, give --limit or --all.`);
}

async function count(session: Session<{ groupBy?: string }>, argument?: string): Promise<void> {
  const {
    client,
    flags: { groupBy },
  } = session;
  const query = queryOf(session, argument);
  if (groupBy === undefined) {
    const count = await client.count(query);
    return session.show({ count }, String(count));
  }
  const groups = await client.count(query, { groupBy });
  const rows = groups.map(({ value, count }) => [value === null ? undefined : String(value), count]);
  const total = groups.reduce((sum, { count }) => sum + count, 0);
  await session.show({ count: total, groups }, table([groupBy.toUpperCase(), 'RUNS'], rows, 'No run matches.'));
}

export function addSearch(program: Command): void {
  addRemote(program, {
    syntax: 'list [query]',
    summary: 'list runs, newest first',
    details: FIELDS,
    flags: [
      queryFlag(),
      localFlag('--limit <n>', `the most runs (default: ${TABLE_ROWS}, or all with --json)`, wholeNumber(1)),
      localFlag('--all', 'every run that matches').conflicts('limit'),
    ],
    examples: [`list "type = 'checkout' AND status = 'RUNNING' AND amount > 100"`, 'list "blocked OR failing"'],
    run: list,
  });
  addRemote(program, {
    syntax: 'count [query]',
    summary: 'count runs',
    details: FIELDS,
    flags: [
      queryFlag(),
      localFlag('--group-by <field>', 'count for each value of status, type, another field or an attribute'),
    ],
    examples: [`count "status = 'FAILED' AND closedAt > '2030-01-31'"`, `count "startedAt > '-1h'" --group-by status`],
    run: count,
  });
}
