import { type Problem, Refusal } from '../../protocol/problem.js';
import { JsonSocket, type JsonSocketOptions } from './json-socket.js';

/** A reader that falls this far behind loses its socket, and resumes from its cursor once it has caught up. */
const MAX_BUFFERED_CHARACTERS = 8 * 1024 * 1024;

/** The frames of one WebSocket. It throws a `Refusal` when the socket is lost, and ends when the reader fell behind. */
export async function* readStream(
  options: JsonSocketOptions,
  target: string,
  signal: AbortSignal,
): AsyncGenerator<unknown> {
  let buffer: unknown[] = [];
  let buffered = 0;
  let ending: { refusal?: Refusal } | undefined;
  let wake = (): void => {};

  const end = (refusal?: Refusal) => {
    ending ??= { refusal };
    socket.close();
    wake();
  };
  const socket = new JsonSocket(options, target, {
    lost: end,
    frame(frame, characters) {
      if (frame.type === 'problem' && frame.problem) return end(new Refusal(frame.problem as Problem));
      buffer.push(frame);
      buffered += characters;
      return buffered > MAX_BUFFERED_CHARACTERS ? end() : wake();
    },
  });
  signal.addEventListener('abort', () => end(), { once: true });

  try {
    for (;;) {
      signal.throwIfAborted();
      if (buffer.length > 0) {
        const frames = buffer;
        [buffer, buffered] = [[], 0];
        yield* frames;
      } else if (ending) {
        if (ending.refusal) throw ending.refusal;
        return;
      } else {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    }
  } finally {
    socket.close();
  }
}
