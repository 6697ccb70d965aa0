import type { AnswerOf, Api, Operation, RequestOf, Streams } from '../../protocol/api.js';
import { linkedController, onAbort } from '../../waiting.js';
import type { Transport } from './transport.js';

/** Callers get only fresh copies of the payloads in these answers. Any other could share objects with the runtime. */
const NEEDS_NO_COPY = new Set<Operation>(['start', 'execute', 'result', 'signal', 'query', 'update']);

/** Calls a runtime in the same process. */
export class EmbeddedTransport implements Transport {
  readonly reached = true;
  readonly longestWait = undefined;

  constructor(
    private readonly api: Api,
    private readonly closing: AbortSignal,
  ) {}

  async call<Name extends Operation>(
    name: Name,
    request: RequestOf<Name>,
    signal?: AbortSignal,
  ): Promise<AnswerOf<Name>> {
    // Only a caller with a signal pays for a controller.
    const own = signal && linkedController(signal, this.closing);
    try {
      const answer = await until(own?.signal ?? this.closing, this.api.call(name, request, own?.signal));
      return NEEDS_NO_COPY.has(name) ? answer : structuredClone(answer);
    } finally {
      own?.release();
    }
  }

  async *stream<Name extends keyof Streams>(
    name: Name,
    request: Streams[Name][0],
    signal?: AbortSignal,
  ): AsyncIterable<Streams[Name][1]> {
    const own = linkedController(signal, this.closing);
    const frames = this.api.stream(name, request, own.signal)[Symbol.asyncIterator]();
    try {
      for (;;) {
        const next = await until(own.signal, frames.next());
        if (next.done) return;
        yield structuredClone(next.value);
      }
    } finally {
      own.release();
      own.abort();
      frames.return?.().catch(() => {});
    }
  }
}

function until<Value>(signal: AbortSignal, work: Promise<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    const stopWatching = onAbort(signal, () => reject(signal.reason));
    work.then(resolve, reject).then(stopWatching);
  });
}
