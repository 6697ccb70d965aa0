import type { Headers, Payload } from './json.js';
import type { StartSpec } from './options.js';

/** What `ctx.emit` and `client.emit` publish. */
export interface EmittedMessage {
  /** The same in every delivery of the message. */
  id: string;
  topic: string;
  /** The Kafka record's key. A workflow's messages default to its id. */
  key?: string;
  message?: Payload;
  headers?: Headers;
  at: number;
  /** Absent when a client sent it. */
  from?: { workflowId: string; runId: string };
}

export type SubscriptionFrame = { cursor: string } & (
  | { type: 'message'; message: EmittedMessage }
  /** The cursor was too old to resume from, so messages may have been missed. New ones follow. */
  | { type: 'expired' }
  /** The first frame, and then now and again, so that a quiet subscription has a young cursor. */
  | { type: 'progress' }
);

/** Each record on `topic` starts `workflow`, sends `signal`, or with both does signal-with-start. */
export interface TriggerSpec {
  topic: string;
  workflow?: { type: string } & StartSpec;
  signal?: string;
  /** Where the workflow id comes from: `key`, `offset` (the default), or a dotted path into the record's JSON. */
  idFrom?: 'key' | 'offset' | { field: string };
  idPrefix?: string;
  /** Where a new trigger begins: `latest` (the default), `earliest`, or a time in milliseconds. */
  startFrom?: 'latest' | 'earliest' | number;
}

export interface TriggerDescription {
  namespace: string;
  name: string;
  spec: TriggerSpec;
  paused: boolean;
  createdAt: number;
  updatedAt: number;
  /** Records not yet delivered, where Kafka could say. */
  lag?: number;
  /** Why it makes no progress. */
  problem?: string;
}

/** Kafka's rule for a topic's name, which holds in every mode. */
export const TOPIC_NAME = /^(?!\.\.?$)[a-zA-Z0-9._-]{1,249}$/;
