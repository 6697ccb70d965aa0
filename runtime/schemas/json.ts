import { isUtf8 } from 'node:buffer';
import { countContainers } from '../../sdk/protocol/message-bounds.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { invalid } from './parse.js';

const BYTE_ORDER_MARK = 0xfeff;

/** Decodes what came over the network. Bytes that are not UTF-8 are refused, where a decoder would replace them. */
function parseJson(bytes: Buffer, subject: string): unknown {
  if (!isUtf8(bytes)) throw invalid(`${subject} is not UTF-8 text.`);
  const text = bytes.toString();
  try {
    return JSON.parse(text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text);
  } catch (error) {
    throw invalid(`${subject} is not valid JSON: ${(error as Error).message}.`);
  }
}

/** Two bytes of JSON can become sixty of memory, so arrays and objects are counted before any is made. */
export function parseBoundedJson(bytes: Buffer, subject: string, mostContainers: number): unknown {
  if (bytes.length > mostContainers && countContainers(bytes) > mostContainers) {
    const message = `${subject} has more arrays and objects than the ${mostContainers} that this node takes at once.`;
    throw new Refusal({ code: 'LIMIT_EXCEEDED', message, details: { limit: 'payloadBytes' } });
  }
  return parseJson(bytes, subject);
}
