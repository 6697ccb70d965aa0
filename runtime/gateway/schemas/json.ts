import { isUtf8 } from 'node:buffer';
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
