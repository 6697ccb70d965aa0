import type { Command, Option } from 'commander';
import type { TriggerDescription, TriggerSpec } from '../../../sdk/protocol/messaging.js';
import { CliError } from '../../errors.js';
import { moment } from '../../flags.js';
import { addRemote, localFlag } from '../declare.js';
import { overlay, type RunFlags, runFlags, withRunFlags } from '../run-flags.js';
import { quoted } from '../views/format.js';
import { triggerLines, triggerState, triggerTable } from '../views/trigger.js';

type SpecFlags = Partial<Omit<TriggerSpec, 'workflow'>> & RunFlags & { type?: string; idField?: string };

const position = (text: string) => (text === 'latest' || text === 'earliest' ? text : moment(text));

function specFlags(purpose: 'create' | 'update'): Option[] {
  return [
    localFlag('--topic <name>', 'the Kafka topic to read').makeOptionMandatory(purpose === 'create'),
    localFlag('--type <type>', 'the workflow that each record starts'),
    localFlag('--signal <name>', 'the signal that each record sends; with --type, signal-with-start'),
    localFlag('--id-from <source>', 'where the workflow id comes from').choices(['offset', 'key']),
    localFlag('--id-field <path>', "take the id from this field of the record's JSON").conflicts('idFrom'),
    localFlag('--id-prefix <text>', 'put before each id'),
    localFlag('--start-from <position>', 'latest, earliest or a time', position),
    ...runFlags(purpose),
  ];
}

function withSpecFlags(base: TriggerSpec, flags: SpecFlags): TriggerSpec {
  const { topic, type = base.workflow?.type, signal, idField, idPrefix, startFrom } = flags;
  if (type === undefined && (flags.attribute || flags.maxAttempts)) {
    throw new CliError('--attribute and --max-attempts need --type, since without it the trigger starts nothing.');
  }
  const workflow = type === undefined ? undefined : withRunFlags({ ...base.workflow, type }, flags);
  const idFrom = idField === undefined ? flags.idFrom : { field: idField };
  return overlay(base, { topic, workflow, signal, idFrom, idPrefix, startFrom });
}

const report = (trigger: TriggerDescription) => [trigger, triggerState(trigger)] as const;

export function addTrigger(program: Command): void {
  const group = program.command('trigger').description('start and signal workflows from Kafka topics');
  addRemote<SpecFlags & { topic: string; paused?: boolean }>(group, {
    syntax: 'create <name>',
    summary: 'create a trigger',
    flags: [...specFlags('create'), localFlag('--paused', 'create it paused')],
    examples: [
      'trigger create orders --topic orders --type checkout --id-from key',
      'trigger create payments --topic payments --signal paid --id-field order.id',
    ],
    async run({ client, flags, show }, name) {
      const { topic, paused } = flags;
      await show(...report(await client.triggers.create(name, withSpecFlags({ topic }, flags), { paused })));
    },
  });
  addRemote<SpecFlags>(group, {
    syntax: 'update <name>',
    summary: 'change the parts of a trigger that the flags name',
    flags: specFlags('update'),
    examples: ['trigger update orders --task-queue shop'],
    async run({ client: { triggers }, flags, show }, name) {
      const { spec } = await triggers.describe(name);
      await show(...report(await triggers.update(name, withSpecFlags(spec, flags))));
    },
  });
  addRemote(group, {
    syntax: 'list',
    summary: 'list the triggers',
    examples: ['trigger list'],
    async run({ client, show }) {
      const triggers = await client.triggers.list();
      await show(triggers, triggerTable(triggers));
    },
  });
  addRemote(group, {
    syntax: 'describe <name>',
    summary: 'show a trigger and how far behind it is',
    examples: ['trigger describe orders'],
    async run({ client, show }, name) {
      const trigger = await client.triggers.describe(name);
      await show(trigger, triggerLines(trigger));
    },
  });
  for (const method of ['pause', 'resume'] as const) {
    addRemote(group, {
      syntax: `${method} <name>`,
      summary: method === 'pause' ? 'stop reading the topic' : 'go on reading where it stopped',
      examples: [`trigger ${method} orders`],
      run: async ({ client, show }, name) => show(...report(await client.triggers[method](name))),
    });
  }
  addRemote(group, {
    syntax: 'delete <name>',
    summary: 'delete a trigger',
    examples: ['trigger delete orders'],
    async run({ client, show }, name) {
      await client.triggers.delete(name);
      await show({ name }, `Trigger ${quoted(name)} is deleted.`);
    },
  });
}
