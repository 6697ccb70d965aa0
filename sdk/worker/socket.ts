import { JsonSocket } from '../client/transport/json-socket.js';
import type { Platform } from '../client/transport/platform.js';
import type { Endpoint } from '../common-options.js';
import { FrameWriter } from '../frame-writer.js';
import type { MessageBounds } from '../protocol/message-bounds.js';
import { WORKER_PATH } from '../protocol/routes.js';
import { type ToWorker, WORKER_PROTOCOL_VERSION } from '../protocol/worker.js';
import { encodeMessage, FRAME_CHARACTERS } from './frames.js';
import type { Dialer } from './transport.js';

/** A frozen node loses its shards after about this long, and their new owners wait only 5 s more for this worker. */
const SILENCE_TIMEOUT_MS = 6000;

/** Reaches a runtime over a WebSocket. */
export function socketDialer(endpoint: Endpoint, silence = SILENCE_TIMEOUT_MS): Dialer {
  let loading: Promise<Platform> | undefined;
  const platform = () =>
    (loading ??= import('../client/transport/node.js').then((node) => node.nodePlatform(endpoint)));
  return {
    url: endpoint.url,
    dial(events) {
      let bounds: MessageBounds | undefined;
      const socket = new JsonSocket({ url: endpoint.url, platform, timeout: silence }, WORKER_PATH, {
        open: () => events.open(),
        lost: ({ problem }) => events.lost(problem),
        frame({ v, messages }) {
          if (v !== WORKER_PROTOCOL_VERSION || !Array.isArray(messages)) {
            socket.close();
            const message = `it does not speak version ${WORKER_PROTOCOL_VERSION} of the worker protocol`;
            events.lost({ code: 'UNAVAILABLE', message });
            return;
          }
          for (const message of messages as (ToWorker | null)[]) {
            if (message?.type === 'welcome') bounds = message.frame;
            if (message && socket.isOpen) events.message(message);
          }
        },
      });

      const frames = new FrameWriter({
        version: WORKER_PROTOCOL_VERSION,
        frameCharacters: FRAME_CHARACTERS,
        write(frame) {
          if (socket.isOpen) socket.send(frame);
        },
      });

      return {
        send(message) {
          const encoded = encodeMessage(message, bounds);
          if (typeof encoded === 'string') return frames.send(encoded);
          frames.flush();
          if (socket.isOpen) socket.send(encoded);
        },
        close() {
          frames.flush();
          socket.close();
        },
      };
    },
  };
}
