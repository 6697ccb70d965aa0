import { type Command, InvalidArgumentError, Option } from 'commander';
import { toTime } from '../sdk/client/moment.js';
import { toMilliseconds } from '../sdk/duration.js';
import { CliError } from './errors.js';
import { PREFIX } from './variables.js';

/** A flag with its variable: `--task-queue` is also read from `PERDURE_TASK_QUEUE`. */
export function flag(syntax: string, description: string, parse?: (text: string) => unknown): Option {
  const option = new Option(syntax, description);
  option.env(PREFIX + option.name().toUpperCase().replaceAll('-', '_'));
  return option.required ? option.argParser(parse ?? filled) : option;
}

export function addFlags(command: Command, flags: Option[], heading?: string): Command {
  for (const option of flags) command.addOption(heading ? option.helpGroup(heading) : option);
  return command;
}

/** An empty value is often an unset shell variable, and as a host it would mean every interface. */
function filled(text: string): string {
  if (text.trim() === '') throw new InvalidArgumentError('It must not be empty.');
  return text;
}

export function wholeNumber(lowest: number, highest = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= lowest && Number(text) <= highest) return Number(text);
    const range = highest === Number.MAX_SAFE_INTEGER ? 'up' : `to ${highest}`;
    throw new InvalidArgumentError(`It must be a whole number from ${lowest} ${range}.`);
  };
}

export const port = wholeNumber(0, 65_535);

/** commander names the flag before the message only for its own kind of error. */
function asArgument<Value>(parse: () => Value): Value {
  try {
    return parse();
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message);
  }
}

export function duration(text: string): number {
  return asArgument(() => toMilliseconds(/^\d+$/.test(text) ? Number(text) : text, 'It'));
}

export function moment(text: string): number {
  return asArgument(() => toTime(text, 'It'));
}

/** A list with commas between its items. The flag may also be repeated. */
export function words(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/[\s,]+/).filter(Boolean)];
}

export function addresses(text: string): string[] {
  const list = text.split(',').map((address) => address.trim());
  if (list.every((address) => /^[^\s/]+:\d{1,5}$/.test(address))) return list;
  throw new InvalidArgumentError('It must be one or more of host:port, with commas between them.');
}

/** TLS lets a client name a server only by a host name, never by an address. */
export function hostName(text: string): string {
  if (/^[\w-]+(\.[\w-]+)*$/.test(text) && !/^[\d.]+$/.test(text)) return text;
  throw new InvalidArgumentError('It must be a host name, without a port, and not an address.');
}

export function requireBoth(first: unknown, second: unknown, names: string): void {
  if ((first === undefined) !== (second === undefined)) throw new CliError(`Set both ${names}, or neither.`);
}
