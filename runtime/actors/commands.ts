import type { Invocation, RunRef } from '../../sdk/protocol/api.js';
import type { ClosedStatus, ParentLink } from '../../sdk/protocol/history.js';
import type { Failure, Headers, Payload } from '../../sdk/protocol/json.js';
import type { EmittedMessage } from '../../sdk/protocol/messaging.js';
import type { StartSpec } from '../../sdk/protocol/options.js';
import type { Problem } from '../../sdk/protocol/problem.js';
import type { Overlap, ScheduleSpec } from '../../sdk/protocol/schedules.js';
import type { TokenClaims } from '../../sdk/protocol/token.js';
import type { Aftermath, CarriedSignal } from '../../sdk/protocol/worker.js';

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
type PublicCommand =
  | StartCommand
  | ({ kind: 'signal' | 'update'; runId?: string } & Invocation)
  | { kind: 'cancel' | 'terminate' | 'pause' | 'resume'; runId?: string; reason?: string }
  | { kind: 'reset'; runId?: string; reason?: string; event?: number; ifLatest?: boolean }
  | { kind: 'completeActivity'; claims: TokenClaims; result?: Payload }
  | { kind: 'failActivity'; claims: TokenClaims; failure: Failure }
  | { kind: 'heartbeatActivity'; claims: TokenClaims; details?: Payload };

/** Only a gateway sends it. `replayed` is what a replay of that run found, if its history cannot show it. */
type RetryCommand = { kind: 'retry'; runId?: string; replayed?: Aftermath };

/** The reply to a reset or a retry. One that could act only on the latest run names that as `previousRunId`. */
export type Redone = RunRef & { previousRunId?: string };

export interface ChildRequest {
  start: StartCommand;
  parent: ParentLink;
  /** A retried parent asks again for the child of this step of its earlier run, which goes on from where it stopped. */
  resumesSeq?: number;
  /** A parent that was reset does its steps over from this one on, and takes over a child of those that still runs. */
  redoneFromSeq?: number;
}

/** What only actors send to each other. The outbox delivers each once and in order, so they need no request id. */
type PeerCommand =
  | ({ kind: 'startChild' } & ChildRequest)
  /** Returns a request that had to wait for an earlier child with that id, to be sent again if it is still wanted. */
  | { kind: 'childIdFreed'; request: ChildRequest }
  | { kind: 'childStarted'; parent: ParentLink; childRunId: string }
  | { kind: 'childEnded'; parent: ParentLink; status?: ClosedStatus; result?: Payload; failure?: Failure }
  /** Acts only on a run that `parent` started. */
  | { kind: 'stopChild'; parent: ParentLink; how: 'cancel' | 'terminate'; reason: string }
  | ({ kind: 'peerSignal'; sender: ParentLink } & Invocation)
  | { kind: 'peerCancel'; sender: ParentLink; reason?: string }
  | { kind: 'startScheduled'; start: StartCommand; schedule: { id: string; time: number } }
  /** Acts only on a run that this schedule started. */
  | { kind: 'stopScheduled'; scheduleId: string; how: 'cancel' | 'terminate'; reason: string }
  /** From a run to itself. */
  | { kind: 'timeOut'; runId: string }
  | { kind: 'receipt'; sender: ParentLink; failure?: Failure };

export type ScheduleRequest =
  | { kind: 'createSchedule'; spec: ScheduleSpec; paused?: boolean }
  | { kind: 'updateSchedule'; spec: ScheduleSpec }
  | { kind: 'deleteSchedule' }
  | { kind: 'pauseSchedule' | 'resumeSchedule'; reason?: string }
  | { kind: 'triggerSchedule'; overlap?: Overlap }
  | { kind: 'backfillSchedule'; from: number; to: number; overlap?: Overlap };

/** What a workflow tells the schedule that asked for it. */
export type ScheduleNews =
  | { kind: 'scheduledRunStarted'; workflowId: string; runId: string }
  /** Sent when its chain of runs ends. Without `status` it could not be started. */
  | { kind: 'scheduledRunEnded'; workflowId: string; status?: ClosedStatus };

/** Its address's id is the topic. */
type EmitRequest = { kind: 'emit' } & Pick<EmittedMessage, 'key' | 'message' | 'headers'>;

/** `replyTo` is a Kafka topic for the reply or, once a start has succeeded, for the workflow's result. */
type Requested<Body> = Address & Body & { requestId: string; replyTo?: string };
type Sent<Body> = Address & Body & { requestId?: undefined; replyTo?: undefined };

export type WorkflowCommand = Requested<PublicCommand | RetryCommand> | Sent<PeerCommand>;
export type CommandOf<Kind extends WorkflowCommand['kind']> = WorkflowCommand & { kind: Kind };
export type ScheduleCommand = Requested<ScheduleRequest> | Sent<ScheduleNews>;
export type EmitCommand = Requested<EmitRequest>;
export type Command = WorkflowCommand | ScheduleCommand | EmitCommand;

/** `value` is the answer of the API operation with the command's name. */
export type Reply = { value: unknown; problem?: undefined } | { problem: Problem };
