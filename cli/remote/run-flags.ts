import { InvalidArgumentError, Option } from 'commander';
import type { Attributes } from '../../sdk/protocol/json.js';
import type { StartSpec } from '../../sdk/protocol/options.js';
import { duration, flag, wholeNumber } from '../flags.js';
import { localFlag } from './declare.js';

export interface RunFlags extends Pick<StartSpec, 'taskQueue' | 'executionTimeout' | 'runTimeout'> {
  attribute?: Attributes;
  maxAttempts?: number;
}

/** A number is taken for one only if nothing of its spelling is lost, so that `007` stays text. */
function toAttributeValue(text: string): Attributes[string] {
  if (text === 'true' || text === 'false') return text === 'true';
  if (Number.isFinite(Number(text)) && String(Number(text)) === text) return Number(text);
  return /^"(.*)"$/s.exec(text)?.[1] ?? text;
}

function addAttribute(text: string, earlier: Attributes | undefined): Attributes {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('It must be name=value.');
  return { ...earlier, [name]: toAttributeValue(value) };
}

/** How runs are started. An `update` changes only what its command line names, so it reads no variable. */
export function runFlags(purpose: 'create' | 'update' = 'create'): Option[] {
  const declare = purpose === 'create' ? flag : localFlag;
  return [
    declare('--task-queue <name>', 'the task queue of its workers'),
    new Option('-a, --attribute <name=value>', 'a searchable value; may be repeated').argParser(addAttribute),
    declare('--execution-timeout <duration>', 'how long all of its runs may take', duration),
    declare('--run-timeout <duration>', 'how long one run may take', duration),
    localFlag('--max-attempts <n>', 'try a failed workflow again, up to this many runs', wholeNumber(1)),
  ];
}

/** `base` with the flags that were given. */
export function withRunFlags<Base extends StartSpec>(base: Base, flags: RunFlags): Base {
  const { taskQueue, executionTimeout, runTimeout, attribute, maxAttempts } = flags;
  return overlay(base, {
    taskQueue,
    executionTimeout,
    runTimeout,
    attributes: attribute && { ...base.attributes, ...attribute },
    retry: maxAttempts && { ...base.retry, maxAttempts },
  });
}

/** `base` with those of the changes that are defined. */
export function overlay<Base extends object>(base: Base, changes: object): Base {
  return { ...base, ...Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined)) };
}
