import type { Command } from 'commander';
import type { NamespaceChange } from '../../../sdk/client/search.js';
import type { WorkflowChange } from '../../../sdk/client/views.js';
import { CliError } from '../../errors.js';
import { note } from '../../terminal.js';
import { addRemote, localFlag, runIdFlag, type Session } from '../declare.js';
import { print } from '../output.js';
import { EVENT_HEADING, eventRow } from '../views/event.js';
import { excerpt } from '../views/format.js';
import { RUN_HEADING, runRow, verdict } from '../views/run.js';
import { Table } from '../views/table.js';

/** So that the columns of a stream rarely move. */
const EVENT_WIDTHS = [5, 24, 22];
const RUN_WIDTHS = [36, 16, 17, 20, 8];

function workflowView(): (change: WorkflowChange) => string[] {
  const table = new Table(EVENT_HEADING, EVENT_WIDTHS);
  let last = '';
  return (change) => {
    if (change.type === 'event') return table.lines([eventRow(change.event)]);
    // The events tell of ordinary progress. The verdict adds what they do not show.
    const { blocked, waiting } = change.run;
    const isStuck = blocked !== undefined || waiting.some((wait) => wait.for === 'worker' || wait.for === 'retry');
    const lines = change.type === 'end' || isStuck ? verdict(change.run) : [];
    const isNews = lines.join() !== last;
    last = lines.join();
    return isNews ? lines : [];
  };
}

function namespaceView(): (change: NamespaceChange) => string[] {
  const table = new Table([...RUN_HEADING, 'STATE'], RUN_WIDTHS);
  return (change) => {
    if (change.type === 'run') return table.lines([[...runRow(change.run), excerpt(change.state)]]);
    if (change.type === 'expired') note('The cursor was too old, so some changes were missed.');
    if (change.type !== 'snapshot') return [];
    if (change.runs.length === 0) note('No run matches yet.');
    return table.lines(change.runs.toReversed().map(runRow));
  };
}

async function watch({ client, flags }: Session<{ cursor?: string }>, id?: string): Promise<void> {
  const { json, query, runId, cursor } = flags;
  async function relay<Change>(changes: AsyncIterable<Change>, view: (change: Change) => string[]): Promise<void> {
    for await (const change of changes) await print(json ? JSON.stringify(change) : view(change));
  }
  if (id === undefined) {
    if (runId !== undefined) throw new CliError('--run-id needs a workflow id.');
    return relay(client.watch(query, { cursor }), namespaceView());
  }
  if (query !== undefined) throw new CliError('Give a workflow id or --query, not both.');
  return relay(client.handle(id, { runId }).watch({ cursor }), workflowView());
}

export function addWatch(program: Command): void {
  addRemote(program, {
    syntax: 'watch [id]',
    summary: 'follow one workflow to its end, or the whole namespace',
    details: 'With --json, each line is one frame.',
    flags: [
      runIdFlag(),
      localFlag('-q, --query <query>', 'follow the runs that match'),
      localFlag('--cursor <cursor>', 'resume after the frame that had this cursor'),
    ],
    examples: ['watch order-1042', `watch --query "type = 'checkout'" --json`],
    run: watch,
  });
}
