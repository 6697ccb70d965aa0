import type { WebSocket } from 'ws';
import {
  type FromWorker,
  type ToWorker,
  WORKER_PROTOCOL_VERSION,
  type WorkerInfo,
} from '../../../sdk/protocol/worker.js';
import { PacedReader } from '../../common/paced-reader.js';
import { parseBoundedJson } from '../../schemas/json.js';
import { invalid } from '../../schemas/parse.js';
import { parseWorkerFrame } from '../../schemas/worker.js';
import type { Grant } from '../access/grant.js';
import { authorize } from '../access/policy.js';
import type { GatewayContext } from '../context.js';
import { toProblem } from '../problems.js';
import { closeFor, NORMAL_CLOSURE } from './closing.js';
import type { Connections } from './connections.js';
import { MessageSender } from './message-sender.js';

const ONE_HELLO = invalid('A connection must begin with one "hello", and have no other.');

/** Joins a worker's socket to the runtime, which hears only messages that are well formed and within the limits. */
export function serveWorker(
  socket: WebSocket,
  grant: Grant,
  context: GatewayContext,
  connections: Connections,
): () => void {
  const { runtime, workerFrames, log, silence } = context;
  const { memory } = runtime;
  const reader = new PacedReader(
    connections.pausable(socket),
    memory.changes,
    [memory.links, memory.actors],
    receiveFrame,
  );
  const writer = new MessageSender<ToWorker>(socket, WORKER_PROTOCOL_VERSION, memory.tasks);
  let info: WorkerInfo | undefined;
  let attached = true;
  const helloDeadline = setTimeout(() => closeFor(socket, ONE_HELLO.problem), silence);

  const channel = runtime.acceptWorker({
    send(message) {
      if (message.type === 'ack') writer.sendLazily(message);
      else writer.send(message.type === 'welcome' ? { ...message, frame: workerFrames } : message);
    },
    whenSent: () => writer.whenSent(),
    close() {
      writer.flush();
      socket.close(NORMAL_CLOSURE);
    },
  });

  function detach(): void {
    if (!attached) return;
    attached = false;
    reader.close();
    clearTimeout(helloDeadline);
    channel.close();
  }

  function receive(message: FromWorker): void {
    if ((message.type === 'hello') !== (info === undefined)) throw ONE_HELLO;
    if (message.type === 'hello') {
      authorize(grant, 'work', message.worker);
      info = message.worker;
      clearTimeout(helloDeadline);
    } else if (message.type === 'capabilities' && message.capabilities.includes('liveness')) {
      connections.setLiveness(socket, () => info !== undefined && runtime.liveness.isAlive(info));
    }
    channel.send(message);
  }

  function receiveFrame(data: Buffer): void {
    try {
      const frame = parseBoundedJson(data, 'The frame', workerFrames.containers);
      for (const message of parseWorkerFrame(frame, runtime.limits)) receive(message);
      if (info === undefined) throw ONE_HELLO;
    } catch (error) {
      const problem = toProblem(error, log);
      log.warn({ worker: info?.identity, code: problem.code, path: problem.details?.path }, 'cut off a worker');
      // A worker that is refused stays away, which a fault of this node's own does not call for.
      if (problem.code !== 'INTERNAL') writer.send({ type: 'refused', problem });
      writer.flush();
      closeFor(socket, problem);
      detach();
    }
  }

  socket.on('message', (data: Buffer) => reader.add(data));
  socket.once('close', detach);
  return writer.flush;
}
