import type { WakeUp } from '../store/store.js';
import type { ShardCore } from './core.js';
import type { Resident } from './resident.js';
import { MARKS_EXPIRY } from './residents.js';
import type { WakeUps } from './wake-ups.js';

/** An actor that is set aside is looked at again this much later, in case it was repaired. */
const SET_ASIDE_RETRY = 10 * 60_000;
/** In place of a wake-up's run id, for that second look. */
const SECOND_LOOK = 'retry';

/** Does what a due wake-up stands for: a deadline, the end of a run's retention or of its marks, or a second look. */
export function fire(core: ShardCore, wakeUps: WakeUps, actor: Resident, { runId, at }: WakeUp): void {
  const { context, residents } = core;
  if (actor.fault) {
    lookAgainLater(core, wakeUps, actor, runId || SECOND_LOOK);
    return;
  }
  // They arrived before whatever is due now.
  core.keptMessages.deliver(actor);
  if (runId === SECOND_LOOK) {
    actor.savedWake = undefined;
    actor.driver.repaired?.(actor);
    residents.touch(actor);
  } else if (runId !== '' && runId !== MARKS_EXPIRY) {
    actor.driver.expire?.(actor, runId, at);
  }
  if ((actor.nextWake() ?? Infinity) <= context.now()) actor.driver.wake?.(actor);
  if (runId === '') return;
  residents.dirty.add(actor);
  wakeUps.arm(actor);
  core.checkpointSoon();
}

export function lookAgainLater(core: ShardCore, wakeUps: WakeUps, { key }: Resident, runId = SECOND_LOOK): void {
  // Rounded, so that repeats fall on the same row.
  const at = (Math.floor(core.context.now() / SET_ASIDE_RETRY) + 1) * SET_ASIDE_RETRY;
  wakeUps.add({ at, key, runId });
  core.checkpointSoon();
}
