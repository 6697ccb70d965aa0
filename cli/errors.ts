import { CommanderError } from 'commander';
import { messageOf } from '../sdk/errors/index.js';

export const EXIT = {
  failed: 1,
  /** The command line, a variable or the module is wrong, so running it again unchanged will not help. */
  usage: 2,
  /** Another process holds the port or the data. */
  inUse: 3,
} as const;

/** A failure whose message tells a person all that they need. */
export class CliError extends Error {
  constructor(
    message: string,
    readonly exitCode: number = EXIT.usage,
  ) {
    super(message);
  }
}

/** Users' text must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

/** Prints what ended a command, and gives the exit code for it. */
export function report(error: unknown): number {
  // commander has printed its own message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  console.error(`error: ${printable(messageOf(error))}`);
  if (error instanceof CliError) return error.exitCode;
  return codeOf(error) === 'INVALID_REQUEST' ? EXIT.usage : EXIT.failed;
}
