/** A longer delay overflows the platform's timer, which then fires at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

const watchers = new WeakMap<AbortSignal, Set<() => void>>();

const nothing = (): void => {};

/** Calls `action` when the signal aborts, and returns its remover. Any number of calls share one listener. */
export function onAbort(signal: AbortSignal | undefined, action: () => void): () => void {
  if (!signal) return nothing;
  const actions = watchers.get(signal) ?? watch(signal);
  actions.add(action);
  return () => actions.delete(action);
}

function watch(signal: AbortSignal): Set<() => void> {
  const actions = new Set<() => void>();
  watchers.set(signal, actions);
  const fire = () => {
    for (const action of actions) action();
  };
  signal.addEventListener('abort', fire, { once: true });
  return actions;
}

/** A timer of any length. Returns its canceler. */
export function after(milliseconds: number, action: () => void): () => void {
  let timer: ReturnType<typeof setTimeout>;
  const arm = (left: number) => {
    timer = left > MAX_TIMER_MS ? setTimeout(arm, MAX_TIMER_MS, left - MAX_TIMER_MS) : setTimeout(action, left);
  };
  arm(milliseconds);
  return () => clearTimeout(timer);
}

/** Waits, or rejects with the reason of the first signal that aborts. */
export function sleep(milliseconds: number, ...signals: (AbortSignal | undefined)[]): Promise<void> {
  return new Promise((resolve, reject) => {
    for (const signal of signals) signal?.throwIfAborted();
    const settle = (signal?: AbortSignal) => {
      for (const cleanup of cleanups) cleanup();
      if (signal) reject(signal.reason);
      else resolve();
    };
    const cleanups = [
      after(milliseconds, () => settle()),
      ...signals.map((signal) => onAbort(signal, () => settle(signal))),
    ];
  });
}

/** A controller that also aborts when any of the signals does. `release` it when the work is over. */
export function linkedController(...signals: (AbortSignal | undefined)[]): AbortController & { release(): void } {
  const controller = new AbortController();
  const aborted = signals.find((signal) => signal?.aborted);
  if (aborted) controller.abort(aborted.reason);
  const removers = signals.map((signal) => onAbort(signal, () => controller.abort(signal?.reason)));
  const release = () => {
    for (const remove of removers) remove();
  };
  return Object.assign(controller, { release });
}
