import type { Streams } from '../../../sdk/protocol/api.js';
import { CALL_SOCKET_PATH } from '../../../sdk/protocol/call-socket.js';
import { type Route, STREAM_ROUTES, WORKER_PATH } from '../../../sdk/protocol/routes.js';
import type { GatewayContext } from '../context.js';
import { gather } from '../http/request.js';
import { serveCalls } from './calls.js';
import { refuseStream, serveStream } from './streams.js';
import type { Upgrades } from './upgrades.js';
import { serveWorker } from './workers.js';

/** A watcher has nothing to say, but a person at wscat may type a line. */
const WATCHER_FRAME_BYTES = 4096;
const HELLO_FRAME_BYTES = 1024 * 1024;

export function addSockets(upgrades: Upgrades, context: GatewayContext): void {
  const { api, requests, workerFrames } = context;
  upgrades.route({
    url: WORKER_PATH,
    action: 'work',
    frameBytes: workerFrames.bytes,
    firstFrameBytes: HELLO_FRAME_BYTES,
    serve: (socket, { grant }) => serveWorker(socket, grant, context, upgrades.connections),
  });
  upgrades.route({
    url: CALL_SOCKET_PATH,
    action: 'calls',
    frameBytes: requests.bytes,
    serve: (socket, { grant }) => serveCalls(socket, grant, context),
  });
  for (const [action, route] of Object.entries(STREAM_ROUTES) as [keyof Streams, Route][]) {
    upgrades.route({
      url: route.path,
      action,
      frameBytes: WATCHER_FRAME_BYTES,
      serve: (socket, request) =>
        serveStream(socket, (caller) => api.follow(action, gather(route, request), caller, request.grant), context),
      refuse: refuseStream,
    });
  }
}
