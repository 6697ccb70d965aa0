import { type FeatureLevel, FIRST_LEVEL } from '../../contracts/feature-level.js';
import { decode, encode, type OutboxItem } from '../format.js';

/** What each part of a shard keeps in the checkpoint's body. */
export interface PartStates {
  actors: {
    /** No actor's row has a time-ordered id that is later than this. */
    idHorizon: number;
    /** The keys of the actors that the next owner must load, whether or not the log has changes to them. */
    busy: string[];
  };
  outbox: {
    lanes: { lane: number; last: number; pending: OutboxItem[] }[];
    received: [shard: number, number: number][];
  };
  /** `position` is that of the next entry. */
  feed: { position: number };
  /** Every timer before `cursor` has fired. */
  /** `lead` is the highest that a row may count with. Absent for 0. */
  timers: { cursor: number; lead?: number };
  /** Rows from `head` up to `tail` are still to be read. */
  backlog: { queue: string; head: number; tail: number }[];
}

/** Format 2. */
export interface CheckpointBody {
  stamp: number;
  /** The shard's lead at that stamp. Absent for 0. */
  lead?: number;
  offset?: number;
  parts: PartStates;
}

interface Format1 {
  stamp: number;
  offset?: number;
  received: PartStates['outbox']['received'];
  outbox: { shard: number; last: number; pending: OutboxItem[] }[];
  feedPosition: number;
  wakeCursor: number;
  idHorizon: number;
  backlog: PartStates['backlog'];
  running: string[];
}

function fromFormat1(old: Format1): CheckpointBody {
  const lanes = old.outbox.map(({ shard, last, pending }) => ({ lane: shard, last, pending }));
  const parts = {
    actors: { idHorizon: old.idHorizon, busy: old.running },
    outbox: { lanes, received: old.received },
    feed: { position: old.feedPosition },
    timers: { cursor: old.wakeCursor },
    backlog: old.backlog,
  };
  return { stamp: old.stamp, offset: old.offset, parts };
}

function toFormat1({ stamp, offset, parts }: CheckpointBody): Format1 {
  return {
    stamp,
    offset,
    received: parts.outbox.received,
    outbox: parts.outbox.lanes.map(({ lane, last, pending }) => ({ shard: lane, last, pending })),
    feedPosition: parts.feed.position,
    wakeCursor: parts.timers.cursor,
    idHorizon: parts.actors.idHorizon,
    backlog: parts.backlog,
    running: parts.actors.busy,
  };
}

/** A node of the first release refuses format 2. That keeps it off a shard which has left its ring. */
export function encodeCheckpoint(body: CheckpointBody, level: FeatureLevel): string {
  return level === FIRST_LEVEL ? encode(toFormat1(body), 1) : encode(body, 2);
}

export function decodeCheckpoint(text: string): CheckpointBody {
  return decode(text, 'checkpoint', [fromFormat1]);
}
