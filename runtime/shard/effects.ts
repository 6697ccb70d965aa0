import type { ToWorker } from '../../sdk/protocol/worker.js';
import type { Reply } from '../actors/commands.js';
import type { Notice } from '../actors/notices.js';
import type { Hold } from '../common/memory-budget.js';
import type { Envelope, ReplyRoute } from '../contracts/inbox.js';
import type { ConnectedWorker } from '../matching/connected-worker.js';

/** The number under which the node waits for the answer to a read. */
export type ReadTicket = number;

/** All that a shard can do to the world outside it. The node carries each out. */
export type Effect =
  /** To the sender of a command. */
  | { kind: 'reply'; route: ReplyRoute; reply: Reply }
  /** To a reader. */
  | { kind: 'answer'; ticket: ReadTicket; reply: Reply }
  | { kind: 'send'; receiver: number; envelope: Envelope }
  | { kind: 'publish'; number: number; notice: Notice }
  /** Tells another shard that this one has its messages through `number`. */
  | { kind: 'confirm'; sender: number; number: number }
  /** Dropped if that connection has closed. The worker's next report puts that right. */
  | { kind: 'toWorker'; worker: ConnectedWorker; message: ToWorker }
  /** Closes the hold of what earlier effects carried: with a `worker`, once they have reached it. */
  | { kind: 'release'; hold: Hold; worker?: ConnectedWorker }
  | { kind: 'log'; level: 'warn' | 'error'; fields: object; message: string };

/** Carries an effect out at once. That is only for what is durable already, or what promises nothing. */
export type Perform = (effect: Effect) => void;
