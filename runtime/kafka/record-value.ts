import { isUtf8 } from 'node:buffer';
import { tagChangedIntegers } from '../../sdk/payload/long-integers.js';
import type { Limits } from '../../sdk/protocol/limits.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { parseBoundedJson, withoutByteOrderMark } from '../schemas/json.js';
import { mostContainers } from '../schemas/message-bounds.js';

/** What the topics' `max.message.bytes` must allow. */
export function topicBytes(limits: Limits): number {
  return Math.max(4 * 1024 * 1024, 2 * limits.payloadBytes);
}

/** Reads the JSON of another producer's command. Throws a reason that quotes none of it. */
export function parseValue(value: Buffer, limits: Limits): unknown {
  checkText(value, limits);
  return parseQuietly(value, limits);
}

/** The same for a record that was not written for Perdure. Its long integers are kept as bigints, and not refused. */
export function parseForeignValue(value: Buffer, limits: Limits): unknown {
  checkText(value, limits);
  const text = withoutByteOrderMark(value.toString());
  const tagged = tagChangedIntegers(text);
  return parseQuietly(tagged === text ? value : Buffer.from(tagged), limits);
}

function checkText(value: Buffer, limits: Limits): void {
  if (value.length > topicBytes(limits)) {
    throw new Error(`The record's value takes ${value.length} bytes, but a payload's limit is ${limits.payloadBytes}.`);
  }
  if (!isUtf8(value)) throw new Error("The record's value is not UTF-8.");
}

function parseQuietly(value: Buffer, limits: Limits): unknown {
  try {
    return parseBoundedJson(value, "The record's value", mostContainers(limits));
  } catch (error) {
    const { code, details } = error instanceof Refusal ? error.problem : {};
    if (code === 'LIMIT_EXCEEDED' || details?.position !== undefined) throw error;
    // The parser's message quotes the text, and the reason is logged.
    const position = /position \d+/.exec((error as Error).message);
    throw new Error(`The record's value is not JSON${position ? ` at ${position[0]}` : ''}.`);
  }
}
