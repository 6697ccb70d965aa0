import { checkKeys, checkName, invalidOption } from '../option-checks.js';
import { TOPIC_NAME } from '../protocol/messaging.js';
import { checkLength } from './limits.js';
import type { Run } from './run.js';

export function emit(run: Run, topic: unknown, message?: unknown, options?: { key?: string }): void {
  const { limits, payloads } = run.settings;
  if (typeof topic !== 'string' || !TOPIC_NAME.test(topic)) {
    throw invalidOption('The topic', '1 to 249 letters, digits, dots, underscores or hyphens', topic);
  }
  checkKeys(options, ['key'], 'the options of emit');
  const key = options?.key;
  if (key !== undefined) checkLength(limits, checkName(key, 'key'), 'key');
  run.journal.remark({ type: 'messageEmitted', topic, key, message: payloads.toPayload(message, 'message') });
}
