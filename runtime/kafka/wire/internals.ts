import { createRequire } from 'node:module';

/** Loads a module that kafkajs does not export. Its version is pinned, and the tests compare our bytes with its own. */
export const kafkajsModule = <Exports>(path: string): Exports => createRequire(import.meta.url)(`kafkajs/src/${path}`);

/** The first `offset` bytes of `buf` are written. It grows as needed. */
export interface Encoder {
  buf: Buffer;
  offset: number;
  ensureAvailable(bytes: number): void;
  writeInt8(value: number): this;
  writeInt16(value: number): this;
  writeInt32(value: number): this;
  writeString(value: string | null): this;
}

export const Encoder = kafkajsModule<new (initialBytes: number) => Encoder>('protocol/encoder');

const HALF_OF_INT64 = 2 ** 32;

export const readInt64 = (bytes: Buffer, at: number): number =>
  bytes.readInt32BE(at) * HALF_OF_INT64 + bytes.readUInt32BE(at + 4);

/** For a safe integer. kafkajs's own takes several BigInts. */
export function writeInt64(encoder: Encoder, value: number): void {
  encoder.writeInt32(Math.floor(value / HALF_OF_INT64)).writeInt32(value | 0);
}
