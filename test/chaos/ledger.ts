import { createHash } from 'node:crypto';
import type { HistoryEvent } from 'perdure/client';

/** The bank refuses to credit this account, so a transfer to it must be refunded. */
export const CLOSED_ACCOUNT = 'closed';
export const FEE_ACCOUNT = 'fees';

export interface Order {
  from: string;
  to: string;
  amount: number;
}

/** What a caller asked for, and every answer that it was given. */
export interface Transfer extends Order {
  id: string;
  fee: number;
  /** One for each acknowledgement of the start. */
  runIds: string[];
  /** The update tells how often it has been applied. One for each acknowledgement. */
  feeCounts: number[];
  outcome?: 'paid' | 'refunded';
}

/** One run of an activity's function, as its worker saw it. */
export interface Execution {
  /** The activity returns this, so a history names the execution that it recorded. */
  id: string;
  workflowId: string;
  activity: string;
  idempotencyKey: string;
  attempt: number;
  /** By the true clock, which callers and workers keep. */
  at: number;
  movement?: { account: string; amount: number };
  /** Of the large input that it was given. */
  digest?: string;
}

/** A workflow that was sent the signals 0, 1, 2 and so on, each after the one before was acknowledged. */
export interface Counter {
  id: string;
  acknowledged: number;
  /** In the order of their arrival, as the first and the last of each unbroken series. */
  received: Series[];
}

export type Series = [first: number, last: number];

/** A workflow that sleeps, and then calls the activity `ring`. */
export interface Alarm {
  id: string;
  /** By the true clock. */
  notBefore: number;
}

/** A workflow that gives an input near the limit to the activity `weigh`, and returns it. */
export interface Parcel {
  id: string;
  /** The digest of the input. */
  sent: string;
  /** The digest of each result that a caller was given. */
  returned: string[];
}

/** A workflow whose activity `blockThread` keeps its worker's thread for longer than a silent worker is waited for. */
export interface Blocker {
  id: string;
}

/** A record on a trigger's topic, which names the workflow that it starts. That calls the activity `consume`. */
export interface TopicRecord {
  id: string;
  /** `unknown` if its commit got no answer, and `compacted` if a later record replaced it before any trigger read it. */
  outcome: 'committed' | 'aborted' | 'unknown' | 'compacted';
}

/** What callers and workers noted about some workflows. */
export interface Notes {
  transfers: Transfer[];
  alarms: Alarm[];
  parcels: Parcel[];
  blockers: Blocker[];
  records: TopicRecord[];
  executions: Execution[];
}

/** Only `histories` are Perdure's own account. */
export interface LedgerPage extends Notes {
  /** By workflow id, children included. A large text is replaced by its digest. */
  histories: Record<string, HistoryEvent[]>;
}

export const settlementOf = (transferId: string) => `${transferId}/settlement`;

export const digestOf = (text: string) => createHash('sha256').update(text).digest('base64url');
