import type { Problem } from '../protocol/problem.js';
import type { Channel, FromWorker, ToWorker, WorkerAcceptor } from '../protocol/worker.js';

/** None of these is called before the dialer has returned, or after `close`. */
interface ConnectionEvents {
  open(): void;
  message(message: ToWorker): void;
  /** Comes once. */
  lost(problem: Problem): void;
}

/** Makes one connection to a runtime. */
export interface Dialer {
  /** Absent within a process. */
  readonly url?: string;
  dial(events: ConnectionEvents): Channel<FromWorker>;
}

const CLOSED: Problem = { code: 'UNAVAILABLE', message: 'the runtime closed the connection' };

/** Reaches a runtime in the same process. Its messages are queued, so that no user code runs inside a shard's turn. */
export function directDialer(accept: WorkerAcceptor): Dialer {
  return {
    dial(events) {
      let queue: (ToWorker | 'open' | 'lost')[] = [];
      let isClosed = false;

      function deliver(): void {
        const items = queue;
        queue = [];
        for (const item of items) {
          if (isClosed) return;
          if (item === 'open') events.open();
          else if (item !== 'lost') events.message(item);
          else {
            close();
            events.lost(CLOSED);
          }
        }
      }

      function post(item: (typeof queue)[number]): void {
        if (queue.push(item) === 1) void Promise.resolve().then(deliver);
      }

      function close(): void {
        if (isClosed) return;
        isClosed = true;
        runtime.close();
      }

      post('open');
      const runtime = accept({ send: post, close: () => post('lost') });
      return { send: (message) => runtime.send(message), close };
    },
  };
}
