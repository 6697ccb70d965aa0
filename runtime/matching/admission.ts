import type { Limits } from '../../sdk/protocol/limits.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import {
  type Channel,
  type FromWorker,
  NODE_CAPABILITIES,
  type ToWorker,
  WORKER_CAPABILITIES,
  type WorkerAcceptor,
  type WorkerInfo,
} from '../../sdk/protocol/worker.js';
import type { Namespaces } from '../store/namespaces.js';

export interface AdmittedWorker {
  receive(message: FromWorker): void;
  detach(): void;
}

/** Answers a worker's `hello`, and from then on passes its messages to whatever `admit` returns. */
export function admitWorkers(
  namespaces: Namespaces,
  limits: Limits,
  admit: (info: WorkerInfo, worker: Channel<ToWorker>) => AdmittedWorker,
): WorkerAcceptor {
  return (worker) => {
    let admitted: AdmittedWorker | undefined;
    let early: FromWorker[] | undefined;
    let closed = false;

    async function greet(info: WorkerInfo): Promise<void> {
      try {
        await namespaces.require(info.namespace);
      } catch (error) {
        // A store that is down is no reason to stay away: without a refusal the worker comes back.
        if (error instanceof Refusal) worker.send({ type: 'refused', problem: error.problem });
        return worker.close();
      }
      if (closed) return;
      worker.send({ type: 'welcome', limits, capabilities: NODE_CAPABILITIES });
      admitted = admit(info, worker);
      for (const message of early?.splice(0) ?? []) admitted.receive(message);
    }

    return {
      send(message) {
        if (closed) return;
        if (message.type === 'goodbye') {
          admitted?.receive(message);
          // Tells the worker that its goodbye has arrived.
          worker.close();
        } else if (message.type === 'capabilities') {
          const known = WORKER_CAPABILITIES.filter((capability) => message.capabilities.includes(capability));
          admitted?.receive({ ...message, capabilities: known });
        } else if (admitted) {
          admitted.receive(message);
        } else if (early) {
          // Nothing else can mean anything before the first `sync`.
          if (message.type === 'draining' && early.length === 0) early.push(message);
        } else if (message.type === 'hello') {
          early = [];
          void greet(message.worker);
        }
      },
      close() {
        closed = true;
        admitted?.detach();
      },
    };
  };
}
