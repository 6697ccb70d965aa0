import { constants } from 'node:os';
import { invalidOption } from '../option-checks.js';

/** npm passes on the Ctrl-C that the terminal has already sent to both, so one press can arrive twice. */
const ECHO_WINDOW_MS = 500;

/** One listener for each signal, however many workers share the process. */
const watchers = new Map<NodeJS.Signals, Set<() => void>>();

function dispatch(signal: NodeJS.Signals): void {
  for (const watcher of [...(watchers.get(signal) ?? [])]) watcher();
}

export function checkSignals(signals: readonly NodeJS.Signals[]): void {
  if (!Array.isArray(signals as unknown))
    throw invalidOption('shutdownSignals', "an array such as ['SIGTERM']", signals);
  for (const [index, signal] of signals.entries()) {
    if (Object.hasOwn(constants.signals, signal) && signal !== 'SIGKILL' && signal !== 'SIGSTOP') continue;
    throw invalidOption(`shutdownSignals[${index}]`, "a signal that a process can handle, such as 'SIGTERM'", signal);
  }
}

/** Calls `first` for the first of the signals and `again` for later ones. Returns a function that stops watching. */
export function watchSignals(signals: readonly NodeJS.Signals[], first: () => void, again: () => void): () => void {
  let firstAt: number | undefined;
  const watcher = () => {
    if (firstAt === undefined) {
      firstAt = performance.now();
      first();
    } else if (performance.now() - firstAt > ECHO_WINDOW_MS) again();
  };
  for (const signal of signals) {
    if (!watchers.has(signal)) process.on(signal, dispatch);
    watchers.set(signal, (watchers.get(signal) ?? new Set<() => void>()).add(watcher));
  }
  return () => {
    for (const signal of signals) {
      watchers.get(signal)?.delete(watcher);
      if (watchers.get(signal)?.size !== 0) continue;
      watchers.delete(signal);
      process.off(signal, dispatch);
    }
  };
}
