import { type Command, Option } from 'commander';
import type { Client } from '../../sdk/client/client.js';
import { connectionFlags } from '../connection.js';
import { addFlags, flag } from '../flags.js';
import { note } from '../terminal.js';
import type { ClientFlags } from './client.js';
import { EXIT_HELP, toCliError } from './exits.js';
import { jsonLines, print, ReaderLeft } from './output.js';

interface CommonFlags extends ClientFlags {
  json?: boolean;
  runId?: string;
  requestId?: string;
  query?: string;
}

export interface Session<Flags = unknown> {
  client: Client;
  flags: Flags & CommonFlags;
  /** Prints the value with `--json`, and otherwise the lines. */
  show(value: unknown, lines: string | string[]): Promise<void>;
}

export interface RemoteCommand<Flags> {
  /** The name and the arguments, as commander takes them. */
  syntax: string;
  summary: string;
  /** More for the command's own help. */
  details?: string;
  usage?: string;
  flags?: Option[];
  /** Each without the word `perdure`. */
  examples: string[];
  /** An optional argument that was left out is undefined. */
  run(session: Session<Flags>, ...args: string[]): Promise<void>;
}

/** A flag with no variable, because one left in a shell would choose what a later command acts on, or what it does. */
export function localFlag(syntax: string, description: string, parse?: (text: string) => unknown): Option {
  const option = flag(syntax, description, parse);
  option.envVar = undefined;
  return option;
}

export const runIdFlag = () => localFlag('--run-id <id>', 'one run of the workflow (default: the latest)');
export const requestIdFlag = () => localFlag('--request-id <id>', 'a repeat with the same one takes effect once');
export const reasonFlag = () => new Option('--reason <text>', 'recorded with the change');

function commonFlags(): Option[] {
  return [
    flag('-n, --namespace <name>', 'the namespace to act in (default: "default")'),
    flag('--json', 'print JSON, for scripts'),
    flag('--codec <module>', 'a file that exports the codec of the payloads'),
    ...connectionFlags(),
  ];
}

async function perform<Flags>(definition: RemoteCommand<Flags>, command: Command): Promise<void> {
  const flags = command.opts() as Flags & CommonFlags;
  let client: Client | undefined;
  try {
    const { openClient } = await import('./client.js');
    client = await openClient(flags);
    const show = (value: unknown, lines: string | string[]) => print(flags.json ? jsonLines(value) : lines);
    await definition.run({ client, flags, show }, ...command.processedArgs);
  } catch (error) {
    if (!(error instanceof ReaderLeft)) throw toCliError(error, command.name(), flags.query ?? command.args[0]);
  } finally {
    await client?.close();
  }
}

/** Declares a command that acts on a runtime. The client loads only when one runs. */
export function addRemote<Flags = unknown>(parent: Command, definition: RemoteCommand<Flags>): Command {
  const { syntax, summary, details, usage, flags = [], examples } = definition;
  const sentence = `${summary.charAt(0).toUpperCase()}${summary.slice(1)}.`;
  const command = parent
    .command(syntax)
    .summary(summary)
    .description(details ? `${sentence} ${details}` : sentence)
    .configureOutput({ outputError: (text) => note(text.trimEnd().replace('\n(Did you mean', ' (Did you mean')) })
    .addHelpText('after', ['\nExamples:', ...examples.map((line) => `  perdure ${line}`), '', EXIT_HELP].join('\n'))
    .action(() => perform(definition, command));
  if (usage) command.usage(usage);
  return addFlags(addFlags(command, flags), commonFlags(), 'Common options:');
}
