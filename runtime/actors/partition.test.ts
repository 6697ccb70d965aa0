import { createRequire } from 'node:module';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { shardOf } from './partition.js';

const { Partitioners } = createRequire(import.meta.url)('kafkajs');

test("a workflow's shard is the partition that Kafka's default partitioner gives its key", () => {
  const partitioner = Partitioners.DefaultPartitioner();
  const property = fc.property(fc.string({ unit: 'grapheme' }), fc.integer({ min: 1, max: 64 }), (id, count) => {
    const partitionMetadata = Array.from({ length: count }, (_, partitionId) => ({ partitionId, leader: 0 }));
    const partition = partitioner({ topic: 'inbox', partitionMetadata, message: { key: `shop/${id}` } });
    expect(shardOf({ namespace: 'shop', id }, count)).toBe(partition);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
