import { createLogger, type LogFields, type Logger, type LogLevel } from '../../sdk/logger.js';

/** Holds up whoever awaits `passed` until the test calls `open`. */
export function gate(): { passed: Promise<void>; open(): void } {
  let open = () => {};
  const passed = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { passed, open };
}

/** Resolves with the signal's reason. */
export function untilAborted(signal: AbortSignal): Promise<unknown> {
  if (signal.aborted) return Promise.resolve(signal.reason);
  return new Promise((resolve) => signal.addEventListener('abort', () => resolve(signal.reason)));
}

export function recordingLogger(): Logger & { at(level: LogLevel): { message: string; fields?: LogFields }[] } {
  const entries: { level: LogLevel; message: string; fields?: LogFields }[] = [];
  return {
    ...createLogger((level, message, fields) => entries.push({ level, message, fields })),
    at: (level) => entries.filter((entry) => entry.level === level),
  };
}
