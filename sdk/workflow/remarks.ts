import { checkKeys, checkName, invalidOption } from '../option-checks.js';
import { TOPIC_NAME } from '../protocol/messaging.js';
import type { Instance } from './instance.js';
import { checkLength, toAttributeChanges } from './limits.js';

// The `ctx` methods that write to the history and wait for nothing.

export function publish(run: Instance, state: unknown): void {
  run.tracker.remark({ type: 'statePublished', state: run.settings.payloads.toPayload(state, 'state') });
}

export function setAttributes(run: Instance, values: unknown): void {
  run.tracker.remark({ type: 'attributesSet', values: toAttributeChanges(run.settings.limits, values) });
}

/** Whether the run takes the patched branch. One that comes here for the first time does, and records that. */
export function markPatch({ tracker, settings }: Instance, id: string): boolean {
  checkLength(settings.limits, checkName(id, 'The id of a patch'), 'The id of a patch');
  if (tracker.hasMarker(id)) return true;
  if (tracker.isBehind || settings.patches.get(id) === false) return false;
  tracker.remark({ type: 'patchMarked', id });
  return true;
}

export function emit(run: Instance, topic: unknown, message?: unknown, options?: { key?: string }): void {
  const { limits, payloads } = run.settings;
  if (typeof topic !== 'string' || !TOPIC_NAME.test(topic)) {
    throw invalidOption('The topic', '1 to 249 letters, digits, dots, underscores or hyphens', topic);
  }
  checkKeys(options, ['key'], 'the options of emit');
  const key = options?.key;
  if (key !== undefined) checkLength(limits, checkName(key, 'key'), 'key');
  run.tracker.remark({ type: 'messageEmitted', topic, key, message: payloads.toPayload(message, 'message') });
}
