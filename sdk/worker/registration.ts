import type { AnyActivity, AnyWorkflow } from '../definitions.js';
import { InvalidOptionError } from '../errors/index.js';
import { checkName, invalidOption, isRecord } from '../option-checks.js';

const OPTION_NAMES = { workflow: 'workflows', activity: 'activities' } as const;

/** Refuses anything but implemented definitions of one kind with distinct names. One that is listed twice counts once. */
export function checkDefinitions<Definition extends AnyWorkflow | AnyActivity>(
  kind: Definition['kind'],
  definitions: readonly Definition[] = [],
): Definition[] {
  const option = OPTION_NAMES[kind];
  if (!Array.isArray(definitions as unknown)) throw invalidOption(option, `an array of ${option}`, definitions);
  const byName = new Map<string, Definition>();
  for (const [index, definition] of definitions.entries()) {
    const path = `${option}[${index}]`;
    checkDefinition(kind, definition, path);
    if ((byName.get(definition.name) ?? definition) !== definition) {
      const message = `Two ${option} are named ${JSON.stringify(definition.name)}. Rename one, or register only one.`;
      throw new InvalidOptionError(path, message);
    }
    byName.set(definition.name, definition);
  }
  return [...byName.values()];
}

export function checkDefinition(kind: keyof typeof OPTION_NAMES, definition: unknown, path: string): void {
  if (!isRecord(definition) || typeof definition.kind !== 'string') {
    throw invalidOption(path, `a definition made with ${kind}(name, fn)`, definition);
  }
  const title = `${definition.kind} ${JSON.stringify(checkName(definition.name, `${path}.name`))}`;
  if (definition.kind !== kind) {
    throw new InvalidOptionError(path, `${path} must be made with ${kind}(name, fn), but it is the ${title}.`);
  }
  if (typeof definition.fn !== 'function') {
    throw new InvalidOptionError(path, `The ${title} is only declared. Pass what its implement(fn) returns.`);
  }
}
