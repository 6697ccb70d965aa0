import { setTimeout as sleep } from 'node:timers/promises';
import { metered } from '../harness/usage.js';
import { type Scenario, warmUp } from './scenario.js';

/** Time for the last checkpoints. */
const SETTLE_MS = 3000;

export const idle: Scenario = {
  about: 'A node and a worker with nothing to do for a minute',
  async run({ deploy, scaled, seconds }) {
    // CPU time comes in steps of 10 ms, which would be too coarse for a shorter look.
    const idleMs = Math.max(2000, scaled(60_000));
    const { system } = await deploy();
    await warmUp(system, seconds);
    await sleep(SETTLE_MS);
    const { usage } = await metered(system.parts(), () => sleep(idleMs));
    // Processes that were quiet because they had hung would fail here.
    await warmUp(system, 0);
    return Object.fromEntries(
      Object.entries(usage).map(([part, { cpuMs }]) => [`Percent of a core, ${part}`, (100 * cpuMs) / idleMs]),
    );
  },
};
