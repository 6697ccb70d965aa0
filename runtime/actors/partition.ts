import type { Address } from './commands.js';

const SEED = 0x9747b28c;
const MIX = 0x5bd1e995;

/** MurmurHash2 with the seed of Kafka's Java client, so that its default partitioner agrees with ours. */
function murmur2(bytes: Buffer): number {
  const whole = bytes.length & ~3;
  let hash = SEED ^ bytes.length;
  for (let offset = 0; offset < whole; offset += 4) {
    const word = Math.imul(bytes.readInt32LE(offset), MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX);
  }
  if (whole < bytes.length) hash = Math.imul(hash ^ bytes.readUIntLE(whole, bytes.length - whole), MIX);
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return hash ^ (hash >>> 15);
}

export function partitionOfKey(key: Buffer, partitionCount: number): number {
  return (murmur2(key) & 0x7fffffff) % partitionCount;
}

/** The Kafka record key. A namespace has no slash, so it is unambiguous. */
export function partitionKey({ namespace, id }: Address): string {
  return `${namespace}/${id}`;
}

/** Some reads name their shard outright. */
export function shardOf(address: Address | { shard: number }, shardCount: number): number {
  if (!('id' in address)) return address.shard;
  return shardCount === 1 ? 0 : partitionOfKey(Buffer.from(partitionKey(address)), shardCount);
}
