import type { Command } from 'commander';
import { addRemote, runIdFlag, type Session } from '../declare.js';
import { showOutcome, timeoutFlag } from '../outcome.js';
import { print, printJsonArray } from '../output.js';
import { EVENT_HEADING, eventRow } from '../views/event.js';
import { descriptionLines } from '../views/run.js';
import { table } from '../views/table.js';

const handleOf = ({ client, flags }: Session, id: string) => client.handle(id, { runId: flags.runId });

export function addReads(program: Command): void {
  addRemote(program, {
    syntax: 'describe <id>',
    summary: 'show where a workflow stands and what it waits for',
    flags: [runIdFlag()],
    examples: ['describe order-1042', 'describe order-1042 --json | jq .state'],
    async run(session, id) {
      const run = await handleOf(session, id).describe();
      await session.show(run, descriptionLines(run));
    },
  });
  addRemote<{ timeout?: number }>(program, {
    syntax: 'result <id>',
    summary: 'wait for a workflow to end, and print its result',
    flags: [runIdFlag(), timeoutFlag()],
    examples: ['result order-1042', 'result order-1042 --timeout 30s --json'],
    run: (session, id) => showOutcome(session, handleOf(session, id)),
  });
  addRemote(program, {
    syntax: 'history <id>',
    summary: "list a run's events",
    details: 'What --json prints is what "perdure replay" reads.',
    flags: [runIdFlag()],
    examples: ['history order-1042', 'history order-1042 --json > order.json'],
    async run(session, id) {
      const events = await handleOf(session, id).history();
      await (session.flags.json ? printJsonArray([events]) : print(table(EVENT_HEADING, events.map(eventRow))));
    },
  });
}
