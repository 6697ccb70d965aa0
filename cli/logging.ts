import type { Log } from '../runtime/common/logging.js';
import { consoleLogger, createLogger, type LogFields, type Logger, type LogLevel } from '../sdk/logger.js';
import { flag } from './flags.js';
import { placesInUserCode } from './stacks.js';

export interface LogFlags {
  logLevel: LogLevel;
  logFormat: 'text' | 'json';
}

export function logFlags(format: LogFlags['logFormat']) {
  return [
    flag('--log-level <level>', 'the least that is logged').choices(['debug', 'info', 'warn', 'error']).default('info'),
    flag('--log-format <format>', 'lines for people, or JSON').choices(['text', 'json']).default(format),
  ];
}

/** One destination, in the forms that the runtime and the SDK take. */
export interface Logging {
  log: Log;
  logger: Logger;
  /** Scripts wait for this line on standard output, so no log level hides it. */
  ready(url: string, what: string): void;
}

/** On one line a whole stack is unreadable, and most of it is Perdure's own. */
function withShortStack(fields: LogFields | undefined): LogFields | undefined {
  if (typeof fields?.stack !== 'string') return fields;
  const places = placesInUserCode(fields.stack);
  return { ...fields, stack: places.length > 0 ? places : undefined };
}

function textLogging(level: LogLevel): Logging {
  const whole = consoleLogger(level);
  const brief = createLogger((name, message, fields) => whole[name](message, withShortStack(fields)));
  const at = (name: LogLevel) => (fields: object, message: string) =>
    whole[name](message, Object.keys(fields).length > 0 ? { ...fields } : undefined);
  return {
    logger: level === 'debug' ? whole : brief,
    log: { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') },
    ready: (url, what) => console.log(`${what} is ready at ${url}`),
  };
}

async function jsonLogging(level: LogLevel): Promise<Logging> {
  const { default: pino } = await import('pino');
  const log = pino({
    level,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label) => ({ level: label }) },
    serializers: { err: pino.stdSerializers.err, error: pino.stdSerializers.err },
  });
  return {
    log,
    logger: createLogger((name, message, fields) => log[name](fields ?? {}, '%s', message)),
    ready: (url, what) => log.child({}, { level: 'info' }).info({ url }, `${what} is ready at ${url}`),
  };
}

export async function openLogging({ logLevel, logFormat }: LogFlags): Promise<Logging> {
  return logFormat === 'json' ? jsonLogging(logLevel) : textLogging(logLevel);
}
