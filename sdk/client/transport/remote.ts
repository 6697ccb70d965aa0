import { authorization, type Endpoint } from '../../common-options.js';
import type { AnswerOf, Operation, RequestOf, Streams } from '../../protocol/api.js';
import { Refusal } from '../../protocol/problem.js';
import { ROUTES, STREAM_ROUTES, toHttpRequest } from '../../protocol/routes.js';
import { after, linkedController, onAbort } from '../../waiting.js';
import { foreignRefusal, parseObject, problemIn } from './answers.js';
import { CallSocket } from './call-socket.js';
import type { JsonSocketOptions } from './json-socket.js';
import type { HttpAnswer, Platform } from './platform.js';
import { readStream } from './stream.js';
import { ConnectionFault, LONG_POLL_MS, type Transport } from './transport.js';
import { webPlatform } from './web.js';

/** With this many HTTP calls in flight, the next one opens the call socket. */
const HTTP_CALLS_BEFORE_SOCKET = 6;
/** So do this many within `STEADY_WINDOW_MS`, even one at a time: an HTTP call costs both ends several times the CPU. */
const STEADY_CALLS = 32;
const STEADY_WINDOW_MS = 1000;
const SOCKET_COOLDOWN_MS = 2000;

async function loadPlatform(endpoint: Endpoint): Promise<Platform> {
  // A browser bundle has an empty module here, by the `browser` field of package.json.
  const node = globalThis.process?.versions?.node ? await import('./node.js') : undefined;
  return node?.nodePlatform ? node.nodePlatform(endpoint) : webPlatform(endpoint);
}

/** Calls a runtime over HTTP, and under load over one WebSocket. */
export class RemoteTransport implements Transport {
  readonly url: string;
  reached = false;
  private readonly socketOptions: JsonSocketOptions;
  private loading: Promise<Platform> | undefined;
  private socket: CallSocket | undefined;
  /** When the call socket last failed without having answered a call. */
  private socketFailedAt: number | undefined;
  private httpCalls = 0;
  private readonly recent = { since: 0, calls: 0 };

  constructor(
    private readonly endpoint: Endpoint,
    private readonly requestTimeout: number,
    private readonly closing: AbortSignal,
  ) {
    this.url = endpoint.url;
    this.socketOptions = { url: endpoint.url, timeout: requestTimeout, platform: () => this.platform() };
    onAbort(closing, () => {
      this.socket?.close(closing.reason);
      this.loading?.then((platform) => platform.close()).catch(() => {});
    });
  }

  /** The first answer must come at once: until then, a lost connection looks like a wrong URL. */
  get longestWait(): number {
    return this.reached ? LONG_POLL_MS : 0;
  }

  call<Name extends Operation>(name: Name, request: RequestOf<Name>, signal?: AbortSignal): Promise<AnswerOf<Name>> {
    const socket = this.socketForCall();
    let answer = socket?.call(name, request, signal);
    if (socket && !socket.isUsable) {
      // Something on the way may not carry WebSockets. The request id makes the second sending harmless.
      answer = answer?.catch((error: unknown) => {
        if (error instanceof ConnectionFault && !socket.isUsable) return this.overHttp(name, request, signal);
        throw error;
      });
    }
    return (answer ?? this.overHttp(name, request, signal)) as Promise<AnswerOf<Name>>;
  }

  async *stream<Name extends keyof Streams>(
    name: Name,
    request: Streams[Name][0],
    signal?: AbortSignal,
  ): AsyncIterable<Streams[Name][1]> {
    const own = linkedController(signal, this.closing);
    try {
      const { target } = toHttpRequest(STREAM_ROUTES[name], request);
      for await (const frame of readStream(this.socketOptions, target, own.signal)) {
        this.reached = true;
        yield frame as Streams[Name][1];
      }
    } catch (error) {
      this.reached ||= error instanceof Refusal && !(error instanceof ConnectionFault);
      throw error;
    } finally {
      own.release();
    }
  }

  private platform(): Promise<Platform> {
    this.loading ??= loadPlatform(this.endpoint);
    return this.loading;
  }

  private socketForCall(): CallSocket | undefined {
    const failedAt = this.socketFailedAt;
    const rested = () => failedAt === undefined || performance.now() - failedAt > SOCKET_COOLDOWN_MS;
    const isBurst = this.httpCalls >= HTTP_CALLS_BEFORE_SOCKET;
    if (!this.socket && (isBurst || this.countCall() > STEADY_CALLS) && rested()) {
      this.socket = new CallSocket(this.socketOptions, {
        answered: () => {
          this.reached = true;
        },
        ended: (usable) => {
          this.socket = undefined;
          this.socketFailedAt = usable ? undefined : performance.now();
        },
      });
    }
    // Only a burst waits for the socket to connect, and not after a failure.
    return this.socket?.isOpen || (isBurst && failedAt === undefined) ? this.socket : undefined;
  }

  /** Gives the number of calls in the current window, this one included. */
  private countCall(): number {
    const { recent } = this;
    const now = performance.now();
    if (now - recent.since > STEADY_WINDOW_MS) [recent.since, recent.calls] = [now, 0];
    return ++recent.calls;
  }

  private async overHttp(name: Operation, request: object, signal: AbortSignal | undefined): Promise<unknown> {
    const route = ROUTES[name];
    const { target, body } = toHttpRequest(route, request);
    const headers = { ...authorization(this.endpoint), ...(body && { 'content-type': 'application/json' }) };
    const text = body && JSON.stringify(body);
    const allowed = this.requestTimeout + ((request as { wait?: number }).wait ?? 0);
    const own = linkedController(signal, this.closing);
    const stopTimer = after(allowed, () => own.abort(new ConnectionFault('silent', `no answer within ${allowed} ms`)));
    this.httpCalls++;
    try {
      const platform = await this.platform();
      own.signal.throwIfAborted();
      return this.unwrap(
        await platform.request({ method: route.method, target, headers, body: text, signal: own.signal }),
      );
    } catch (error) {
      throw own.signal.aborted ? own.signal.reason : error;
    } finally {
      this.httpCalls--;
      stopTimer();
      own.release();
    }
  }

  private unwrap(answer: HttpAnswer): unknown {
    const succeeded = answer.status >= 200 && answer.status < 300;
    const value = succeeded ? parseObject(answer.body) : undefined;
    const problem = succeeded ? undefined : problemIn(answer);
    // The URL has proved right, and some proxies answer so while no node is behind them.
    if (!problem && answer.status === 404 && this.reached) {
      throw new ConnectionFault('broken', 'the answer was HTTP 404, and came from something other than Perdure');
    }
    if (!value && !problem) throw foreignRefusal(this.url, answer);
    this.reached = true;
    if (problem) throw new Refusal(problem);
    return value;
  }
}
