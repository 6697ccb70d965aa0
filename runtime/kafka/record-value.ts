import { isUtf8 } from 'node:buffer';
import type { Limits } from '../../sdk/protocol/limits.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { parseBoundedJson } from '../schemas/json.js';
import { mostContainers } from '../schemas/message-bounds.js';

/** What the topics' `max.message.bytes` must allow. */
export function topicBytes(limits: Limits): number {
  return Math.max(4 * 1024 * 1024, 2 * limits.payloadBytes);
}

/** Reads the JSON of another producer's record. Throws a reason that quotes none of it. */
export function parseValue(value: Buffer, limits: Limits): unknown {
  if (value.length > topicBytes(limits)) {
    throw new Error(`The record's value takes ${value.length} bytes, but a payload's limit is ${limits.payloadBytes}.`);
  }
  if (!isUtf8(value)) throw new Error("The record's value is not UTF-8.");
  try {
    return parseBoundedJson(value, "The record's value", mostContainers(limits));
  } catch (error) {
    if (error instanceof Refusal && error.problem.code === 'LIMIT_EXCEEDED') throw error;
    // The parser's message quotes the text, and the reason is logged.
    const position = /position \d+/.exec((error as Error).message);
    throw new Error(`The record's value is not JSON${position ? ` at ${position[0]}` : ''}.`);
  }
}
