import { createRequire } from 'node:module';
import { expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { RecordCodec } from './inbox/records.js';
import { recordCommand } from './triggers/record-command.js';
import { tolerateUnreadableBatches } from './unreadable-batches.js';

tolerateUnreadableBatches();
const protocol = (path) => createRequire(import.meta.url)(`kafkajs/src/protocol/${path}`);
const Encoder = protocol('encoder');
const GZIP = 1;

async function batchOf(firstOffset, values) {
  const records = values.map((value, offsetDelta) => protocol('recordBatch/record/v0')({ value, offsetDelta }));
  const fields = { compression: GZIP, firstOffset, lastOffsetDelta: values.length - 1, records };
  return (await protocol('recordBatch/v0').RecordBatch(fields)).buffer;
}

/** Each partition's records, as kafkajs reads them from a broker's answer. */
async function fetched(...partitions) {
  const answer = new Encoder().writeInt32(0).writeInt16(0).writeInt32(0).writeInt32(1).writeString('topic');
  answer.writeInt32(partitions.length);
  partitions.forEach((batches, partition) => {
    answer.writeInt32(partition).writeInt16(0).writeInt64(9).writeInt64(9).writeInt64(0).writeInt32(0).writeInt32(-1);
    answer.writeBytes(Buffer.concat(batches));
  });
  const { responses } = await protocol('requests/fetch/v11/response').decode(answer.buffer);
  return responses[0].partitions.map(({ messages }) => messages);
}

it.each([
  ['damaged contents', (batch) => batch.fill(0xff, 75)],
  ['more records than it holds', (batch) => batch.fill(9, 60, 61)],
])('turns a batch with %s into one dead letter, and reads what is around it', async (_, damage) => {
  const bad = damage(await batchOf(1, ['2', '3', '4']));
  const cutShort = (await batchOf(5, ['6'])).subarray(0, -1);
  const [[before, standIn, after, ...rest], [other]] = await fetched(
    [await batchOf(0, ['1']), bad, await batchOf(4, ['5']), cutShort],
    [await batchOf(0, ['7'])],
  );
  expect([before, after, other].map(({ offset, value }) => `${offset}:${value}`)).toEqual(['0:1', '4:5', '0:7']);
  expect([standIn.offset, standIn.value, rest]).toEqual(['3', bad, []]);

  const trigger = { namespace: 'default', name: 't', id: 't', spec: { workflow: { type: 'echo' } } };
  const reason = 'The batch of records 1 to 3 cannot be read';
  expect(() => recordCommand(trigger, 0, standIn, DEFAULT_LIMITS)).toThrow(reason);
  expect(() => new RecordCodec('inbox', 'secret', DEFAULT_LIMITS).decode(0, standIn)).toThrow(reason);
  expect(recordCommand(trigger, 0, after, DEFAULT_LIMITS).input).toBe(5);
});
