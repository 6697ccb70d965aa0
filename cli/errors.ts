import { CommanderError } from 'commander';
import { messageOf } from '../sdk/errors/index.js';
import { safeLines } from './terminal.js';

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

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

/** Explains why a server could not listen. `prefix` is what comes before `host` and `port` in its flags. */
export function toListenError(error: unknown, host: string, port: number, prefix = '--'): unknown {
  const { syscall, hostname } = Object(error);
  if (syscall !== 'listen' && !(syscall === 'getaddrinfo' && hostname === host)) return error;
  switch (codeOf(error)) {
    case 'EADDRINUSE':
      return new CliError(
        `Port ${port} on ${host} is in use. Stop what holds it, or choose another with ${prefix}port.`,
        EXIT.inUse,
      );
    case 'EACCES':
      return new CliError(`This user may not listen on port ${port}. Choose one above 1023 with ${prefix}port.`);
    case 'EADDRNOTAVAIL':
    case 'ENOTFOUND':
      return new CliError(`${host} is not an address of this machine. Check ${prefix}host.`);
    default:
      return error;
  }
}

/** Prints what ended a command, and gives the exit code for it. */
export function report(error: unknown): number {
  // commander has printed its own message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  console.error(`error: ${safeLines(messageOf(error))}`);
  if (error instanceof CliError) return error.exitCode;
  return codeOf(error) === 'INVALID_REQUEST' ? EXIT.usage : EXIT.failed;
}
