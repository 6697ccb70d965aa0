import { appendFileSync, readFileSync } from 'node:fs';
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
  at: number;
  movement?: { account: string; amount: number };
}

/** A workflow that was sent the signals 0, 1, 2 and so on, each after the one before was acknowledged. */
export interface Counter {
  id: string;
  acknowledged: number;
  received: number[];
}

/** Only `histories` and what the counters received are Perdure's own account. */
export interface Ledger {
  transfers: Transfer[];
  executions: Execution[];
  counters: Counter[];
  /** By workflow id, children included. */
  histories: Record<string, HistoryEvent[]>;
}

export const settlementOf = (transferId: string) => `${transferId}/settlement`;

/** A single append, so that workers share the file and SIGKILL leaves no half line. */
export function writeExecution(path: string, execution: Execution): void {
  appendFileSync(path, `${JSON.stringify(execution)}\n`);
}

export function readExecutions(path: string): Execution[] {
  const lines = readFileSync(path, 'utf8').split('\n');
  return lines.slice(0, -1).map((line) => JSON.parse(line));
}
