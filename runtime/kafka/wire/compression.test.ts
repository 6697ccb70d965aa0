import { gzipSync } from 'node:zlib';
import lz4 from 'lz4js';
import snappy from 'snappyjs';
import { describe, expect, it } from 'vitest';
import { UNPACKERS } from './compression.js';

const PLAIN = Buffer.alloc(1000, 'a');
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

function snappyStream(...blocks) {
  const framed = blocks
    .map(snappy.compress)
    .flatMap((block) => [hex(block.length.toString(16).padStart(8, '0')), block]);
  return Buffer.concat([hex('82534e4150505900 00000001 00000001'), ...framed]);
}

describe.each([
  ['gzip', UNPACKERS.GZIP, gzipSync(PLAIN)],
  ['bare snappy, as librdkafka writes it', UNPACKERS.Snappy, snappy.compress(PLAIN)],
  ["Java's snappy stream", UNPACKERS.Snappy, snappyStream(PLAIN.subarray(0, 600), PLAIN.subarray(600))],
  ['LZ4', UNPACKERS.LZ4, Buffer.from(lz4.compress(PLAIN))],
  // One last block that repeats a byte.
  ['Zstandard', UNPACKERS.ZSTD, hex('28b52ffd 00 00 431f00 61')],
])('%s', (_, unpack, packed) => {
  it('unpacks up to the bound, and refuses more', () => {
    expect(unpack(packed, 1000)).toEqual(PLAIN);
    expect(() => unpack(packed, 999)).toThrow(/more than|too big/);
  });

  it('refuses a batch that is cut short', () => {
    expect(() => unpack(packed.subarray(0, -1), 1000)).toThrow();
  });
});

it('reads an LZ4 frame with its size, checksums, a stored block and a block that refers to the one before', () => {
  const header = '04224d18 58 40 0900000000000000 00';
  const frame = hex(`${header} 04000080 61626364 ffffffff 05000000 00 0400 10 21 ffffffff 00000000`);
  expect(UNPACKERS.LZ4(frame, 100).toString()).toBe('abcdabcd!');
});

describe('Zstandard', () => {
  it('reads several frames: with a size and a checksum, to be skipped, and with a window of terabytes', () => {
    const frames = hex('28b52ffd 24 02 110000 6162 ffffffff  532a4d18 01000000 ff  28b52ffd 00 f8 1b0000 63');
    expect(UNPACKERS.ZSTD(frames, 100).toString()).toBe('abccc');
  });

  it('refuses thousands of tiny blocks in a large window', () => {
    const frame = hex(`28b52ffd 00 88 ${'0a0000 61'.repeat(5000)} 0b0000 61`);
    expect(() => UNPACKERS.ZSTD(frame, 100_000)).toThrow('too long');
  });
});
