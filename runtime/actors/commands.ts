import type { Invocation } from '../../sdk/protocol/api.js';
import type { ClosedStatus, ParentLink } from '../../sdk/protocol/history.js';
import type { Failure, Headers, Payload } from '../../sdk/protocol/json.js';
import type { StartSpec } from '../../sdk/protocol/options.js';
import type { Problem } from '../../sdk/protocol/problem.js';
import type { TokenClaims } from '../../sdk/protocol/token.js';
import type { CarriedSignal } from '../../sdk/protocol/worker.js';

export interface Address {
  namespace: string;
  id: string;
}

export interface StartCommand extends StartSpec {
  kind: 'start';
  type: string;
  input?: Payload;
  headers?: Headers;
  signal?: CarriedSignal;
}

/** What anyone may ask of a workflow. With its address and `v`, this is the public format of an inbox record. */
export type PublicCommand =
  | StartCommand
  | ({ kind: 'signal' | 'update'; runId?: string } & Invocation)
  | { kind: 'cancel' | 'terminate' | 'pause' | 'resume'; runId?: string; reason?: string }
  | { kind: 'reset'; runId?: string; reason?: string; event?: number }
  | { kind: 'completeActivity'; claims: TokenClaims; result?: Payload }
  | { kind: 'failActivity'; claims: TokenClaims; failure: Failure }
  | { kind: 'heartbeatActivity'; claims: TokenClaims; details?: Payload };

/** What only actors send to each other. The outbox delivers each once and in order, so they need no request id. */
export type PeerCommand =
  | { kind: 'startChild'; start: StartCommand; parent: ParentLink }
  | { kind: 'childStarted'; parent: ParentLink; childRunId: string }
  | { kind: 'childEnded'; parent: ParentLink; status?: ClosedStatus; result?: Payload; failure?: Failure }
  /** Acts only on a run that `parent` started. */
  | { kind: 'stopChild'; parent: ParentLink; how: 'cancel' | 'terminate'; reason: string }
  | ({ kind: 'peerSignal'; sender: ParentLink } & Invocation)
  | { kind: 'peerCancel'; sender: ParentLink; reason?: string }
  | { kind: 'receipt'; sender: ParentLink; failure?: Failure };

export type Command = Address & ((PublicCommand & { requestId: string }) | (PeerCommand & { requestId?: undefined }));

/** `value` is the answer of the API operation with the command's name. */
export type Reply = { value: unknown; problem?: undefined } | { problem: Problem };
