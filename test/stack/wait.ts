import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from './tools.js';

const timeoutMs = 180_000;
const pollMs = 100;

/** Repeats `check` until it stops throwing. Gives up at once when `isHopeless` says so. */
export async function waitUntil(goal: string, check: () => unknown, isHopeless = () => false): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    try {
      await check();
      return;
    } catch (cause) {
      if (isHopeless() || performance.now() > deadline) {
        throw new Error(`Gave up waiting until ${goal}: ${messageOf(cause)}`, { cause });
      }
    }
    await sleep(pollMs);
  }
}

/** Like `Promise.all`, but lets every task end first, so that clean-up does not race a start. */
export async function settleAll<T>(tasks: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(tasks);
  return Promise.all(tasks);
}
