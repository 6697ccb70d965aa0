import type { Command } from 'commander';
import type { NamespaceDescription } from '../../../sdk/protocol/description.js';
import { duration } from '../../flags.js';
import { addRemote, localFlag, type Session } from '../declare.js';
import { span, time } from '../views/format.js';
import { table } from '../views/table.js';

const retentionFlag = () => localFlag('--retention <duration>', 'how long a run is kept after it closes', duration);

async function report({ show }: Session, asked: Promise<NamespaceDescription | NamespaceDescription[]>): Promise<void> {
  const answer = await asked;
  const rows = [answer].flat().map(({ name, retention, createdAt }) => [name, span(retention), time(createdAt)]);
  await show(answer, table(['NAME', 'RETENTION', 'CREATED'], rows));
}

export function addNamespace(program: Command): void {
  const group = program.command('namespace').description('keep workflow ids, task queues and retention apart');
  addRemote<{ retention?: number; ifMissing?: boolean }>(group, {
    syntax: 'create <name>',
    summary: 'create a namespace',
    flags: [retentionFlag(), localFlag('--if-missing', 'leave one that exists as it is, and succeed')],
    examples: ['namespace create shop --retention 90d'],
    run(session, name) {
      const { retention, ifMissing } = session.flags;
      return report(session, session.client.namespaces[ifMissing ? 'ensure' : 'create'](name, { retention }));
    },
  });
  addRemote<{ retention: number }>(group, {
    syntax: 'update <name>',
    summary: 'change the retention of runs that close from now on',
    flags: [retentionFlag().makeOptionMandatory()],
    examples: ['namespace update shop --retention 7d'],
    run: (session, name) =>
      report(session, session.client.namespaces.update(name, { retention: session.flags.retention })),
  });
  addRemote(group, {
    syntax: 'list',
    summary: 'list the namespaces',
    examples: ['namespace list'],
    run: (session) => report(session, session.client.namespaces.list()),
  });
  addRemote(group, {
    syntax: 'describe [name]',
    summary: 'show a namespace',
    examples: ['namespace describe shop'],
    run: (session, name) => report(session, session.client.namespaces.describe(name)),
  });
}
