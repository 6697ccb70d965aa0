import { invalidOption } from './option-checks.js';

export type LogFields = Record<string, unknown>;

const LEVELS = ['debug', 'info', 'warn', 'error'] as const;
export type LogLevel = (typeof LEVELS)[number];

/** Where the SDK and `ctx.log` write. `console`, winston and pino loggers can be given as they are. */
export interface Logger {
  debug(message: string, fields?: LogFields): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
}

/** A logger whose four methods all go to one function. */
export function createLogger(write: (level: LogLevel, message: string, fields?: LogFields) => void): Logger {
  return {
    debug: (message, fields) => write('debug', message, fields),
    info: (message, fields) => write('info', message, fields),
    warn: (message, fields) => write('warn', message, fields),
    error: (message, fields) => write('error', message, fields),
  };
}

export const silentLogger: Logger = createLogger(() => {});

/** Writes one line for each entry to standard error, which leaves standard output to the program. */
export function consoleLogger(lowest: LogLevel = 'info'): Logger {
  return createLogger((level, message, fields) => {
    if (LEVELS.indexOf(level) < LEVELS.indexOf(lowest)) return;
    const line = `${new Date().toISOString()} ${level.toUpperCase()} ${message}${fields ? ` ${format(fields)}` : ''}`;
    // Users' text must not forge lines or steer the terminal.
    console.error(line.replace(/\p{Cc}/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`));
  });
}

/** Adds fields to every entry. */
export function withFields(logger: Logger, common: LogFields): Logger {
  return createLogger((level, message, fields) => logger[level](message, { ...common, ...fields }));
}

/** Lowers one message to `debug`, for a caller that says the same in its own way. */
export function demoting(logger: Logger, demoted: string): Logger {
  return createLogger((level, message, fields) => logger[message === demoted ? 'debug' : level](message, fields));
}

/** Checks a user's logger, and wraps it so that it never throws. */
export function toLogger(logger: Logger = consoleLogger()): Logger {
  if (!LEVELS.every((level) => typeof logger?.[level] === 'function')) {
    throw invalidOption('logger', 'an object with the methods debug, info, warn and error', logger);
  }
  // pino takes the fields first, and silently drops them in second place.
  const fieldsFirst = Symbol.for('pino.serializers') in logger;
  return createLogger((level, message, fields) => {
    try {
      if (fields === undefined) logger[level](message);
      else Reflect.apply(logger[level], logger, fieldsFirst ? [fields, message] : [message, fields]);
    } catch {
      // There is nowhere left to report a broken logger, and it must not fail the work that it describes.
    }
  });
}

function format(fields: LogFields): string {
  try {
    return JSON.stringify(fields, (_key, value) => {
      if (value instanceof Error) return `${value.name}: ${value.message}`;
      return typeof value === 'bigint' ? String(value) : value;
    });
  } catch {
    return '(the fields are not JSON)';
  }
}
