import type { Command } from 'commander';
import { CliError } from './errors.js';

export const PREFIX = 'PERDURE_';

/** Templates leave variables empty, and Kubernetes sets `PERDURE_PORT=tcp://…` beside any Service named perdure. */
export function dropUnmeantVariables(variables: NodeJS.ProcessEnv): void {
  for (const [name, value = ''] of Object.entries(variables)) {
    const isServiceLink = name.endsWith('_PORT') && value.startsWith('tcp://');
    if (name.startsWith(PREFIX) && (value === '' || isServiceLink)) delete variables[name];
  }
}

/** commander turns a switch on whenever its variable is set, even to `false`. */
export function readSwitchVariables(command: Command): void {
  for (const option of command.options) {
    const name = option.attributeName();
    if (!option.isBoolean() || command.getOptionValueSource(name) !== 'env') continue;
    const text = process.env[option.envVar ?? ''] ?? '';
    if (!/^(true|false|1|0)$/i.test(text)) throw new CliError(`${option.envVar} must be true or false, not "${text}".`);
    command.setOptionValueWithSource(name, /^(true|1)$/i.test(text), 'env');
  }
}

function variablesOf({ options, commands }: Command): string[] {
  return [...options.flatMap(({ envVar }) => envVar ?? []), ...commands.flatMap(variablesOf)];
}

/** Without what people misremember. Kubernetes and users set other variables with the prefix, so no more is guessed. */
const outline = (name: string) => name.toUpperCase().replace(/_FILE$|[_S]/g, '');

/** A warning for each variable that no command reads, but that is nearly one of this command's. */
export function misspeltVariables(program: Command, command: Command, variables: NodeJS.ProcessEnv): string[] {
  const known = new Set(variablesOf(program));
  const unknown = Object.keys(variables).filter((name) => name.startsWith(PREFIX) && !known.has(name));
  return unknown.flatMap((name) => {
    const meant = variablesOf(command).find((candidate) => outline(candidate) === outline(name));
    return meant && variables[meant] === undefined ? `warning: ${name} is ignored. Did you mean ${meant}?` : [];
  });
}
