import { isUtf8 } from 'node:buffer';
import { changedIntegers } from '../../sdk/payload/long-integers.js';
import { countContainers } from '../../sdk/protocol/message-bounds.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { invalid } from './parse.js';

const BYTE_ORDER_MARK = 0xfeff;

export function withoutByteOrderMark(text: string): string {
  return text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text;
}

/** Decodes what came over the network. It refuses what would change: bytes that are not UTF-8, and too long an integer. */
function parseJson(bytes: Buffer, subject: string): unknown {
  if (!isUtf8(bytes)) throw invalid(`${subject} is not UTF-8 text.`);
  const text = withoutByteOrderMark(bytes.toString());
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw invalid(`${subject} is not valid JSON: ${(error as Error).message}.`);
  }
  const [changed] = changedIntegers(text);
  if (!changed) return value;
  const advice = 'Put it in quotes, or write it as {"$perdure": "bigint", "value": "…"}.';
  const message = `${subject} has an integer at position ${changed.start} that cannot be kept exactly. ${advice}`;
  throw new Refusal({ code: 'INVALID_REQUEST', message, details: { position: changed.start } });
}

/** Two bytes of JSON can become sixty of memory, so arrays and objects are counted before any is made. */
export function parseBoundedJson(bytes: Buffer, subject: string, mostContainers: number): unknown {
  if (bytes.length > mostContainers && countContainers(bytes) > mostContainers) {
    const message = `${subject} has more arrays and objects than the ${mostContainers} that this node takes at once.`;
    throw new Refusal({ code: 'LIMIT_EXCEEDED', message, details: { limit: 'payloadBytes' } });
  }
  return parseJson(bytes, subject);
}
