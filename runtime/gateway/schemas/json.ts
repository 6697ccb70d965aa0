import { isUtf8 } from 'node:buffer';
import { DEFAULT_LIMITS, type Limits } from '../../../sdk/protocol/limits.js';
import { Refusal } from '../../../sdk/protocol/problem.js';
import { invalid } from './parse.js';

const BYTE_ORDER_MARK = 0xfeff;

/** Decodes what came over the network. Bytes that are not UTF-8 are refused, where a decoder would replace them. */
export function parseJson(bytes: Buffer, subject: string): unknown {
  if (!isUtf8(bytes)) throw invalid(`${subject} is not UTF-8 text.`);
  const text = bytes.toString();
  try {
    return JSON.parse(text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text);
  } catch (error) {
    throw invalid(`${subject} is not valid JSON: ${(error as Error).message}.`);
  }
}

const [QUOTE, BACKSLASH, OPEN_ARRAY, OPEN_OBJECT] = Buffer.from('"\\[{');

function countContainers(bytes: Buffer): number {
  let count = 0;
  let inText = false;
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index];
    if (byte === QUOTE) inText = !inText;
    else if (byte === BACKSLASH) index++;
    else if (!inText && (byte === OPEN_ARRAY || byte === OPEN_OBJECT)) count++;
  }
  return count;
}

/** Two bytes of JSON can become sixty of memory, so more arrays and objects than fit in a payload are not parsed. */
export function parseRequestJson(bytes: Buffer, subject: string, { payloadBytes }: Limits): unknown {
  const most = Math.floor(Math.max(payloadBytes, DEFAULT_LIMITS.payloadBytes) / 2);
  if (bytes.length > most && countContainers(bytes) > most) {
    const message = `${subject} has over ${most} arrays and objects. The limit of a payload is ${payloadBytes} bytes.`;
    throw new Refusal({ code: 'LIMIT_EXCEEDED', message, details: { limit: 'payloadBytes' } });
  }
  return parseJson(bytes, subject);
}
