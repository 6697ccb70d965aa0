import { constants } from 'node:os';
import type { Log } from '../runtime/common/logging.js';

/** npm passes on the Ctrl-C that the terminal has already sent to both, so one press can arrive twice. */
const ECHO_WINDOW_MS = 500;

/** What a long-running command has opened. It is closed newest first. */
export interface Resources {
  closeLater(close: () => Promise<unknown>): void;
  /** Ends the command if this settles before it is told to stop. */
  dependOn(work: Promise<unknown>): void;
}

function untilSignal(log: Log): Promise<void> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const onSignal = (signal: 'SIGINT' | 'SIGTERM') => {
      if (firstAt === undefined) {
        firstAt = performance.now();
        log.info({ signal }, 'draining; signal again to stop at once');
        resolve();
      } else if (performance.now() - firstAt > ECHO_WINDOW_MS) {
        process.exit(128 + constants.signals[signal]);
      }
    };
    process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  });
}

/** Runs until SIGTERM or SIGINT, and then drains. A signal does not wait for a start that cannot reach its servers. */
export async function runUntilStopped(log: Log, start: (resources: Resources) => Promise<void>): Promise<void> {
  const closers: (() => Promise<unknown>)[] = [];
  const errors: unknown[] = [];
  await new Promise((stop, fail) => {
    untilSignal(log).then(stop);
    start({ closeLater: (close) => closers.push(close), dependOn: (work) => work.then(stop, fail) }).catch(fail);
  }).catch((error: unknown) => errors.push(error));

  for (let close = closers.pop(); close; close = closers.pop()) {
    await close().catch((error: unknown) => errors.push(error));
  }
  if (errors.length > 0) throw errors[0];
  log.info({}, 'stopped');
}
