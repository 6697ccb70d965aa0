import type { WebSocket } from 'ws';
import { type FromWorker, type ToWorker, WORKER_PROTOCOL_VERSION } from '../../../sdk/protocol/worker.js';
import type { GatewayContext } from '../context.js';
import { toProblem } from '../problems.js';
import { parseJson } from '../schemas/json.js';
import { invalid } from '../schemas/parse.js';
import { parseWorkerFrame } from '../schemas/worker.js';
import { closeFor, NORMAL_CLOSURE } from './closing.js';
import { FrameWriter } from './frame-writer.js';

/** Joins a worker's socket to the runtime, which hears only messages that are well formed and within the limits. */
export function serveWorker(socket: WebSocket, { runtime, log }: GatewayContext): () => void {
  const writer = new FrameWriter<ToWorker>(socket, WORKER_PROTOCOL_VERSION);
  let identity: string | undefined;
  let attached = true;

  const channel = runtime.acceptWorker({
    send: (message) => writer.send(message),
    close() {
      writer.flush();
      socket.close(NORMAL_CLOSURE);
    },
  });

  function detach(): void {
    if (!attached) return;
    attached = false;
    channel.close();
  }

  function receive(message: FromWorker): void {
    if ((message.type === 'hello') !== (identity === undefined)) {
      throw invalid('A connection must begin with one "hello", and have no other.');
    }
    if (message.type === 'hello') identity = message.worker.identity;
    channel.send(message);
  }

  socket.on('message', (data: Buffer) => {
    if (!attached) return;
    try {
      for (const message of parseWorkerFrame(parseJson(data, 'The frame'), runtime.limits)) receive(message);
    } catch (error) {
      const problem = toProblem(error, log);
      log.warn({ worker: identity, code: problem.code, path: problem.details?.path }, 'cut off a worker');
      // A worker that is refused stays away, which a fault of this node's own does not call for.
      if (problem.code !== 'INTERNAL') writer.send({ type: 'refused', problem });
      writer.flush();
      closeFor(socket, problem);
      detach();
    }
  });
  socket.once('close', detach);
  return writer.flush;
}
