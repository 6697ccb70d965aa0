import type { World } from './world.js';

// The runtime takes a `Clock`, but a worker uses the globals.

const real = { setTimeout, clearTimeout, setImmediate, random: Math.random, now: performance.now.bind(performance) };
let current: World | undefined;

class VirtualTimer {
  constructor(readonly cancel: () => void) {}

  unref() {
    return this;
  }
}

const timers = {
  setTimeout: (callback, delay = 0, ...args) =>
    current
      ? new VirtualTimer(current.after(Math.max(1, delay), () => callback(...args)))
      : real.setTimeout(callback, delay, ...args),
  clearTimeout: (timer) => (timer instanceof VirtualTimer ? timer.cancel() : real.clearTimeout(timer)),
  setImmediate: (callback, ...args) =>
    current ? current.immediately(() => callback(...args)) : real.setImmediate(callback, ...args),
};
const random = () => (current ? current.random.fraction() : real.random());
const now = () => (current ? current.now : real.now());

/** Gives the globals to the world while `action` runs. Without a world they act as usual. */
export async function withGlobalsOf<Result>(world: World | undefined, action: () => Promise<Result>): Promise<Result> {
  if (current) throw new Error('A process can run only one simulation at a time.');
  current = world;
  Object.assign(globalThis, timers);
  Math.random = random;
  performance.now = now;
  try {
    return await action();
  } finally {
    current = undefined;
    const { setTimeout, clearTimeout, setImmediate } = real;
    Object.assign(globalThis, { setTimeout, clearTimeout, setImmediate });
    Math.random = real.random;
    performance.now = real.now;
  }
}

/** The workflow scheduler keeps the globals that it finds when it loads, so simulations take the SDK only from here. */
export const sdk = await withGlobalsOf(undefined, () => import('../../../sdk/index.js'));
