import { z } from 'zod';
import { CALL_SOCKET_VERSION } from '../../sdk/protocol/call-socket.js';
import { listOf, parse, strict } from './parse.js';

const MAX_MESSAGES = 50_000;

const frameSchema = strict({
  v: z.literal(CALL_SOCKET_VERSION),
  messages: listOf(
    z.discriminatedUnion('type', [
      strict({ type: z.literal('call'), id: z.int(), operation: z.string(), request: z.unknown().optional() }),
      strict({ type: z.literal('cancel'), id: z.int() }),
    ]),
    MAX_MESSAGES,
  ),
});

/** Checks only the envelope. A bad operation or request is refused by itself, and spares the other calls. */
export function parseCallFrame(frame: unknown) {
  return parse(frameSchema, frame, 'The frame').messages;
}
