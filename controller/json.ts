import { isRecord } from '../sdk/client/toolkit.js';

const ELLIPSIS = '…';

/** The same text for equal values, whatever the order of their keys. */
export function canonical(value: unknown): string {
  return JSON.stringify(value, (_key, item) =>
    isRecord(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item,
  );
}

/** What the API server gives back for a value: no `undefined` fields, and no halves of surrogate pairs. */
export function asStored<Value>(value: Value): Value {
  const text = JSON.stringify(value);
  return JSON.parse(text.replace(/\\(?:ud[89a-f]..|.)/g, (sequence) => (sequence.length > 2 ? '\ufffd' : sequence)));
}

/** Bytes of JSON as the API server writes it, with six for each character that matters to HTML. */
export function storedSize(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value)?.replace(/[<>&\u2028\u2029]/g, '\\u0000') ?? '');
}

/** The text, or as much of its start as fits in `bytes` of JSON, with an ellipsis. */
export function clip(text: string, bytes: number): string {
  if (text.length <= bytes && storedSize(text) <= bytes) return text;
  const quotes = storedSize('');
  let room = bytes - storedSize(ELLIPSIS);
  let end = 0;
  for (const character of text) {
    room -= storedSize(character) - quotes;
    if (room < 0) break;
    end += character.length;
  }
  return text.slice(0, end) + ELLIPSIS;
}
