// Taken when the package is imported, so that fake timers which a test installs later cannot stop the scheduler.

export const { setImmediate, Date: SystemDate } = globalThis;
export const { nextTick } = process;
export const systemRandom = Math.random;
export const elapsed = performance.now.bind(performance);
