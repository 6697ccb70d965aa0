import type { Api, Operation } from '../protocol/api.js';
import type { FromWorker, ToWorker, WorkerAcceptor } from '../protocol/worker.js';

/** The calls that last as long as workflow code takes, timers included. */
const WAITS: ReadonlySet<string> = new Set<Operation>(['result', 'execute', 'update']);

export interface Waiter {
  namespace: string;
  id: string;
}

/** What one worker has been asked for, and has not answered. */
class Owed {
  isGreeted = false;
  reports = 0;
  readonly workflowTasks = new Set<string>();
  readonly activityTasks = new Set<string>();

  toWorker(message: ToWorker): void {
    if (message.type === 'welcome') this.isGreeted = true;
    else if (message.type === 'sync') this.reports++;
    else if (message.type === 'workflowTask') this.workflowTasks.add(message.taskId);
    else if (message.type === 'activityTask') this.activityTasks.add(message.taskId);
    // Nothing waits for such an attempt any more, even if its function never ends.
    else if (message.type === 'abort' && message.reason !== 'canceled') this.activityTasks.delete(message.taskId);
  }

  fromWorker(message: FromWorker): void {
    if (message.type === 'report') this.reports--;
    else if ('taskId' in message && message.type !== 'heartbeat') {
      this.workflowTasks.delete(message.taskId);
      this.activityTasks.delete(message.taskId);
    }
  }
}

/** Watches everything that enters and leaves a runtime of one shard, to tell when only time can move it. */
export class Traffic {
  onChange = (): void => {};
  /** The calls that wait for a workflow. */
  readonly waiters = new Set<Waiter>();
  readonly #workers = new Set<Owed>();
  #calls = 0;

  /** A client's call or a worker's answer is due, not counting activities. */
  get isBusy(): boolean {
    const owes = (owed: Owed) => !owed.isGreeted || owed.reports + owed.workflowTasks.size > 0;
    return this.#calls > 0 || [...this.#workers].some(owes);
  }

  get hasActivities(): boolean {
    return [...this.#workers].some((owed) => owed.activityTasks.size > 0);
  }

  watchWorkers(accept: WorkerAcceptor): WorkerAcceptor {
    return (worker) => {
      const owed = new Owed();
      this.#workers.add(owed);
      const runtime = accept({
        send: (message) => {
          owed.toWorker(message);
          worker.send(message);
        },
        close: () => worker.close(),
      });
      return {
        send: (message) => {
          owed.fromWorker(message);
          runtime.send(message);
          this.onChange();
        },
        close: () => {
          this.#workers.delete(owed);
          runtime.close();
          this.onChange();
        },
      };
    };
  }

  /** For a client interceptor, which unlike the API also sees the time that codecs and schemas take. */
  async watchCall<Value>(operation: string, call: () => Promise<Value>): Promise<Value> {
    if (WAITS.has(operation)) return call();
    this.#calls++;
    try {
      return await call();
    } finally {
      this.#calls--;
      this.onChange();
    }
  }

  watchWaits(api: Api): Api {
    return {
      stream: (name, request, signal) => api.stream(name, request, signal),
      call: async (name, request, signal) => {
        const { wait, ...rest } = request as Waiter & { wait?: number };
        if (!WAITS.has(name) || wait === 0) return api.call(name, request, signal);
        this.waiters.add(rest);
        this.onChange();
        try {
          // The client's own timer still ends a `result({ timeout })`, which so counts real time.
          return await api.call(name, rest as typeof request, signal);
        } finally {
          this.waiters.delete(rest);
        }
      },
    };
  }
}
