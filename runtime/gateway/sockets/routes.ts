import { constants } from 'node:buffer';
import { CALL_SOCKET_PATH } from '../../../sdk/protocol/call-socket.js';
import { STREAM_ROUTES, WORKER_PATH } from '../../../sdk/protocol/routes.js';
import { UNRESTRICTED } from '../access/grant.js';
import type { GatewayContext } from '../context.js';
import { gather } from '../http/request.js';
import { serveCalls } from './calls.js';
import { serveStream } from './streams.js';
import type { Upgrades } from './upgrades.js';
import { serveWorker } from './workers.js';

/** A watcher has nothing to say, but a person at wscat may type a line. */
const WATCHER_FRAME_BYTES = 4096;

export function addSockets(upgrades: Upgrades, context: GatewayContext): void {
  const { api, runtime, requestBytes } = context;
  // One answer of a workflow may hold thousands of steps with their inputs, up to a whole history.
  const workerFrameBytes = Math.min(runtime.limits.historyBytes + requestBytes, constants.MAX_STRING_LENGTH);
  upgrades.route(WORKER_PATH, workerFrameBytes, (socket) => serveWorker(socket, context));
  upgrades.route(CALL_SOCKET_PATH, requestBytes, (socket) => serveCalls(socket, context));
  for (const [name, route] of Object.entries(STREAM_ROUTES)) {
    upgrades.route(route.path, WATCHER_FRAME_BYTES, (socket, request) =>
      serveStream(socket, (caller) => api.follow(name, gather(route, request), caller, UNRESTRICTED), context),
    );
  }
}
