import type { Runtime } from '../../runtime/contracts/runtime.js';
import type { Logger } from '../logger.js';
import type { Waiter } from './traffic.js';

const { setInterval, clearInterval } = globalThis;
const CHECK_INTERVAL_MS = 500;

/**
 * Says once why a result does not come, since the test's own timeout will not. It is only a warning, because the test
 * may yet send a signal or start a worker. Returns a function that stops it.
 */
export function reportStalls(runtime: Runtime, stalled: () => Iterable<Waiter>, logger: Logger): () => void {
  const checksFailed = new WeakMap<Waiter, number>();

  async function report({ namespace, id }: Waiter): Promise<void> {
    const { blocked, waiting } = await runtime.router.read({ kind: 'summary', namespace, id });
    const reason = blocked ?? waiting.map(({ message }) => message).join(' ');
    logger.warn('The test waits for a workflow that time alone will not finish', { workflowId: id, reason });
  }

  const timer = setInterval(() => {
    for (const waiter of stalled()) {
      const count = (checksFailed.get(waiter) ?? 0) + 1;
      checksFailed.set(waiter, count);
      // The environment may close during the read.
      if (count === 2) report(waiter).catch(() => {});
    }
  }, CHECK_INTERVAL_MS).unref();
  return () => clearInterval(timer);
}
