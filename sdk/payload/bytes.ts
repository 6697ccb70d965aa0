import type { Payload } from '../protocol/json.js';

/** Undefined in browsers. */
export const NodeBuffer: typeof Buffer | undefined = globalThis.Buffer;

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** Web APIs take no view of shared memory. */
export function unshared(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  return bytes.buffer instanceof ArrayBuffer ? (bytes as Uint8Array<ArrayBuffer>) : new Uint8Array(bytes);
}

export const toUtf8 = (text: string): Uint8Array => encoder.encode(text);
export const fromUtf8 = (bytes: Uint8Array): string => decoder.decode(bytes);

export function toBase64(bytes: Uint8Array): string {
  if (NodeBuffer) return NodeBuffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('base64');
  let binary = '';
  for (let at = 0; at < bytes.length; at += 8192) binary += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return btoa(binary);
}

export const isBase64 = (text: unknown): text is string => typeof text === 'string' && BASE64.test(text);

/** The result owns its memory, where a small `Buffer` would share a pool with other data. */
export function fromBase64(text: unknown): Uint8Array {
  if (!isBase64(text)) throw new Error('it is not base64 text');
  if (NodeBuffer) return new Uint8Array(NodeBuffer.from(text, 'base64'));
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

/** A payload's size as the runtime counts it: its JSON in UTF-8. */
export function payloadSize(payload: Payload): number {
  const json = JSON.stringify(payload);
  return NodeBuffer ? NodeBuffer.byteLength(json) : toUtf8(json).length;
}
