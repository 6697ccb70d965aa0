import type { RunResult } from '../../../sdk/protocol/api.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { FromWorker, LivenessReport, Slots, ToWorker, WorkerInfo } from '../../../sdk/protocol/worker.js';
import type { Reply } from '../../actors/commands.js';
import type { ResultRequest } from '../../contracts/inbox.js';
import type { ReadRequest } from '../../contracts/reads.js';

/** A node ignores message types that it does not know, so adding one needs no new version. */
export const LINK_VERSION = 1;

/** A yes or no for each kind of slot. */
export type ByKind = Record<keyof Slots, boolean>;

/** All that a node holds, and what keeps it from serving a shard. Each replaces the one before. */
export interface Holdings {
  owned: { shard: number; epoch: number }[];
  troubles: { shard: number; reason: string }[];
}

export type PeerMessage =
  | ({ type: 'holdings' } & Holdings)
  // The sender is about to leave the consumer group.
  | { type: 'leaving' }
  // The sender gets no answer from the store. A member that then gets one says so.
  | { type: 'storeSilent' | 'storeAnswers' }
  // `time` answers `askTime` with the clock of the sender's machine.
  | { type: 'askTime'; ticket: number }
  | { type: 'time'; ticket: number; time: number }
  | { type: 'reply'; ticket: number; reply: Reply; run?: RunResult }
  // From a node to itself: the reply to a start, which is to go to `node` together with the run's result.
  | { type: 'holdReply'; node: string; ticket: number; reply: Reply; result: ResultRequest }
  // The sender wants these held replies now, without their results.
  | { type: 'releaseReplies'; tickets: number[] }
  | { type: 'confirm'; sender: number; receiver: number; number: number }
  | { type: 'read'; ticket: number; shard: number; request: ReadRequest }
  | { type: 'readAnswer'; ticket: number; value?: unknown; problem?: Problem }
  | { type: 'triggersChanged' | 'triggersFollowed'; ticket: number }
  // From the node that holds a worker's socket. `socket` numbers that node's sockets.
  | { type: 'attach'; socket: number; worker: WorkerInfo; connectedAt: number; confirmsSent?: true }
  // Answers the oldest `confirmSent` without an answer: the messages before that have left for the worker.
  | { type: 'sent'; socket: number }
  | { type: 'slots'; socket: number; slots: Slots }
  | { type: 'fromWorker'; socket: number; message: FromWorker }
  | { type: 'detach'; socket: number }
  // To that node.
  | { type: 'toWorker'; socket: number; message: ToWorker }
  // With `hasOwnWorker` the sender asks only for idle slots. A node of the first release neither sends nor heeds it.
  | { type: 'wants'; socket: number; wanted: ByKind; hasOwnWorker?: ByKind }
  // Only after an `attach` with `confirmsSent`, which a node of the first release does not set.
  | { type: 'confirmSent'; socket: number }
  | { type: 'askToReconnect'; socket: number }
  // From whichever node a busy worker has reached, to every node.
  | { type: 'liveness'; report: LivenessReport }
  // From a node to itself: its relays have queued messages for its shards.
  | { type: 'localWorkerMessages' };

export interface MeshListener {
  onUp?(node: string): void;
  /** Messages in either direction may have been lost. */
  onDown?(node: string): void;
  /** The first try to dial a member has failed. */
  onUnreachable?(node: string): void;
  onMessage(node: string, message: PeerMessage): void;
}

/** The nodes that this one can reach, itself included, so that no caller needs a second path for what is local. */
export interface Mesh {
  readonly self: string;
  nodes(): string[];
  /** Keeps order, never calls back before it returns, and drops the message if the link is down. */
  send(node: string, message: PeerMessage): void;
  subscribe(listener: MeshListener): void;
}
