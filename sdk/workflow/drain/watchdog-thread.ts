/** The cells that the two threads share. */
export const CELL = {
  /** The number of the drain that was opened last, or 0 between chains. */
  drain: 0,
  /** How far one probe has got. */
  probe: 1,
} as const;

export const PROBE = { asked: 0, spare: 1, stop: 2, stopping: 3 } as const;

/** How often the thread checks on the main one. */
export const PERIOD_MS = 100;
/** Periods that a drain gets to unwind before it is looked at again. */
const UNWIND_PERIODS = 50;
/**
 * When one drain has lasted a whole period, the thread interrupts the main thread and lets it judge. On `stop` the main
 * thread stays in that interrupt until the termination is queued behind it, so no other code can be hit. A session that
 * stayed connected would delay the end of the process. This is text, so that it survives bundlers and loaders.
 */
export const THREAD_SOURCE = `
const { Session } = require('node:inspector');
const { cells, probeName } = require('node:worker_threads').workerData;
const never = new Int32Array(new SharedArrayBuffer(4));

function probe(drain) {
  const session = new Session();
  session.connectToMainThread();
  Atomics.store(cells, ${CELL.probe}, ${PROBE.asked});
  session.post('Runtime.evaluate', { expression: 'globalThis[Symbol.for("' + probeName + '")](' + drain + ')' });
  while (Atomics.load(cells, ${CELL.probe}) === ${PROBE.asked}) Atomics.wait(cells, ${CELL.probe}, ${PROBE.asked});
  const stops = Atomics.load(cells, ${CELL.probe}) === ${PROBE.stop};
  if (stops) session.post('Runtime.terminateExecution');
  session.disconnect();
  Atomics.store(cells, ${CELL.probe}, ${PROBE.stopping});
  Atomics.notify(cells, ${CELL.probe});
  // A probe that came before the main thread had run again would be terminated in the loop's place, and never answer.
  for (let left = stops ? ${UNWIND_PERIODS} : 0; left > 0 && Atomics.load(cells, ${CELL.drain}) === drain; left--) {
    Atomics.wait(never, 0, 0, ${PERIOD_MS});
  }
}

function watch() {
  for (;;) {
    Atomics.wait(cells, ${CELL.drain}, 0);
    const drain = Atomics.load(cells, ${CELL.drain});
    Atomics.wait(never, 0, 0, ${PERIOD_MS});
    if (drain === 0 || Atomics.load(cells, ${CELL.drain}) !== drain) continue;
    probe(drain);
    // The inspector's answers pile up until the event loop turns.
    return setImmediate(watch);
  }
}
watch();
`;
