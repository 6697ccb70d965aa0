import { createHash } from 'node:crypto';

const FRACTION_BYTES = 6;

/** A stream of bytes that depends only on its seed: SHA-256 in counter mode. Saved histories rely on every bit of it. */
export class SeededRandom {
  readonly #seed: string;
  #blocks = 0;
  #unused: Buffer | undefined;

  constructor(seed: string) {
    this.#seed = seed;
  }

  fraction(): number {
    return this.#take(FRACTION_BYTES).readUIntBE(0, FRACTION_BYTES) / 2 ** (8 * FRACTION_BYTES);
  }

  uuid(): string {
    const bytes = this.#take(16);
    bytes.writeUInt8(0x40 | (bytes.readUInt8(6) & 0x0f), 6);
    bytes.writeUInt8(0x80 | (bytes.readUInt8(8) & 0x3f), 8);
    return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  }

  #take(length: number): Buffer {
    const block =
      this.#unused && this.#unused.length >= length
        ? this.#unused
        : createHash('sha256')
            .update(`${this.#blocks++}:${this.#seed}`)
            .digest();
    this.#unused = block.subarray(length);
    return block.subarray(0, length);
  }
}
