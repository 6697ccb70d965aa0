import type { LogFields, Logger, LogLevel } from '../../sdk/logger.js';
import type { Log } from '../common/logging.js';

/** Lets a runtime inside a user's process write to that user's logger. Its routine news is demoted to `debug`. */
export function toRuntimeLog(logger: Logger): Log {
  const at = (level: LogLevel) => (fields: object, message: string) => logger[level](message, fields as LogFields);
  return { debug: at('debug'), info: at('debug'), warn: at('warn'), error: at('error') };
}
