import { expect, test } from 'vitest';
import { FormatError } from '../../store/format-error.js';
import { decodeCheckpoint, encodeCheckpoint } from './format.js';

const pending = [{ notice: { kind: 'message' }, via: { shard: 0, number: 4 } }];
const backlog = [{ queue: '["workflow","default","default","job"]', head: 1, tail: 3 }];

const body = {
  stamp: 7,
  offset: 9,
  parts: {
    actors: { idHorizon: 5, busy: ['w/default/a'] },
    timers: { cursor: 6 },
    outbox: { lanes: [{ lane: -1, last: 4, pending }], received: [[1, 2]] },
    feed: { position: 8 },
    backlog,
  },
};

test('at level 1 a checkpoint is written as the first release reads it', () => {
  expect(JSON.parse(encodeCheckpoint(body, 1))).toEqual({
    v: 1,
    stamp: 7,
    offset: 9,
    received: [[1, 2]],
    outbox: [{ shard: -1, last: 4, pending }],
    feedPosition: 8,
    wakeCursor: 6,
    idHorizon: 5,
    backlog,
    running: ['w/default/a'],
  });
});

test.each([1, 2])('a checkpoint of level %i decodes to the latest form', (level) => {
  const text = encodeCheckpoint(body, level);
  expect(JSON.parse(text).v).toBe(level);
  expect(decodeCheckpoint(text)).toMatchObject(body);
});

test.each([
  ['{"v":3}', 'has format 3, and this version of Perdure reads 2. Upgrade Perdure.'],
  ['{"v":0}', 'is damaged: it has no format version.'],
  ['null', 'is damaged: it has no format version.'],
  ['{"v":2,"secret', 'is damaged: it is not JSON.'],
])('%s is refused with the reason', (text, reason) => {
  expect(() => decodeCheckpoint(text)).toThrow(new FormatError(`The stored checkpoint ${reason}`));
});
