import type { Command } from 'commander';
import { CliError } from '../../errors.js';
import { actByQuery, checkTarget, type TargetFlags, targetFlags } from '../batch.js';
import { addRemote, requestIdFlag, runIdFlag, type Session } from '../declare.js';
import { type InputFlags, inputFlags, readInput } from '../input.js';
import { showResult } from '../outcome.js';
import { quoted } from '../views/format.js';

async function signal(session: Session<InputFlags & TargetFlags>, first: string, second?: string): Promise<void> {
  const { client, flags, show } = session;
  const { runId, requestId, query } = flags;
  if (second === undefined && query === undefined) throw new CliError("Give a workflow id and the signal's name.");
  const [id, name] = second === undefined ? [undefined, first] : [first, second];
  checkTarget(flags, id);
  const input = await readInput(flags);
  if (id === undefined) return actByQuery(session, { kind: 'signal', name, input });
  await client.handle(id, { runId }).signal(name, input, { requestId });
  await show({ id, name }, `Sent signal ${quoted(name)} to workflow ${quoted(id)}.`);
}

export function addMessages(program: Command): void {
  addRemote(program, {
    syntax: 'signal <id> [name]',
    usage: '[options] (<id> | --query <query>) <name>',
    summary: 'send a signal to a workflow, or to many',
    flags: [...inputFlags(), ...targetFlags()],
    examples: [`signal order-1042 approval --input '{"by": "finance"}'`, `signal --query "type = 'poll'" refresh`],
    run: signal,
  });
  addRemote<InputFlags>(program, {
    syntax: 'query <id> <name>',
    summary: "print the answer of a workflow's query handler",
    details: 'It needs a worker. To find workflows, use "perdure list".',
    flags: [...inputFlags(), runIdFlag()],
    examples: ['query order-1042 total'],
    async run(session, id, name) {
      const { client, flags } = session;
      await showResult(session, await client.handle(id, { runId: flags.runId }).query(name, await readInput(flags)));
    },
  });
  addRemote<InputFlags>(program, {
    syntax: 'update <id> <name>',
    summary: "run a workflow's update handler and print its result",
    flags: [...inputFlags(), runIdFlag(), requestIdFlag()],
    examples: [`update order-1042 addItem --input '"mouse"'`],
    async run(session, id, name) {
      const { client, flags } = session;
      const { runId, requestId } = flags;
      await showResult(session, await client.handle(id, { runId }).update(name, await readInput(flags), { requestId }));
    },
  });
}
