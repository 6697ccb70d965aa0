import { ClientClosedError, fromProblem, type RequestError, UnavailableError } from '../errors/index.js';
import { type ClientCall, compose, type Interceptor } from '../interceptors.js';
import { withOpened } from '../payload/payloads.js';
import type { AnswerOf, Api, Operation, RequestOf, Streams } from '../protocol/api.js';
import type { Json } from '../protocol/json.js';
import type { Problem, Refusal } from '../protocol/problem.js';
import { traceCall } from '../telemetry/client-span.js';
import { sleep } from '../waiting.js';
import type { CallOptions, ClientSettings } from './options.js';
import { SignalOrder } from './order/order.js';
import { Outage, type RetryMode } from './outage.js';
import { Stalls } from './stalls.js';
import { EmbeddedTransport } from './transport/embedded.js';
import { RemoteTransport } from './transport/remote.js';
import { ConnectionFault, isRefusal, type Transport } from './transport/transport.js';

type Details = Record<string, Json>;
type Asked = { name: string; request: object };

/** What every part of the client calls through: it retries, and turns refusals into public errors. */
export class Connection {
  readonly transport: Transport;
  readonly stalls: Stalls;
  readonly order = new SignalOrder(this);
  private readonly closing = new AbortController();
  private readonly interceptor: Interceptor<ClientCall> | undefined;

  constructor(
    readonly settings: ClientSettings,
    api: Api | undefined,
  ) {
    const { signal } = this.closing;
    this.transport = api
      ? new EmbeddedTransport(api, signal)
      : new RemoteTransport(settings, settings.requestTimeout, signal);
    this.interceptor = compose(settings.interceptors, 'client');
    const { namespace, logger } = settings;
    this.stalls = new Stalls((id, stop) => this.call('describe', { namespace, id }, stop, 'probe'), logger);
  }

  /** Runs one public method inside the user's interceptors. */
  intercept<Result>(
    { operation, workflowId, name, input }: Pick<ClientCall, 'operation' | 'workflowId' | 'name'> & { input?: unknown },
    perform: (call: ClientCall) => Promise<Result>,
  ): Promise<Result> {
    const call = { operation, namespace: this.settings.namespace, workflowId, name, input, headers: {} };
    const { interceptor } = this;
    return traceCall(call, interceptor ? (traced) => interceptor(traced, perform) as Promise<Result> : perform);
  }

  /** For a call with nothing that an interceptor could change. */
  perform<Name extends Operation>(
    operation: Name,
    request: RequestOf<Name>,
    { signal }: CallOptions,
  ): Promise<AnswerOf<Name>> {
    return this.intercept({ operation }, () => this.call(operation, request, signal));
  }

  /** Every try sends the same request, so its request id makes it take effect once. */
  async call<Name extends Operation>(
    name: Name,
    request: RequestOf<Name>,
    signal?: AbortSignal,
    retryMode: RetryMode = 'call',
  ): Promise<AnswerOf<Name>> {
    let outage: Outage | undefined;
    for (;;) {
      this.throwIfStopped(signal);
      try {
        return await this.transport.call(name, request, signal);
      } catch (error) {
        outage ??= new Outage(this.settings, this.transport, retryMode);
        await this.recover(error, outage, { name, request }, signal);
      }
    }
  }

  /** Frames without end, each once: a stream that stops is opened again at the last cursor. The caller breaks off. */
  async *follow<Name extends keyof Streams>(
    name: Name,
    request: Streams[Name][0],
    signal?: AbortSignal,
  ): AsyncGenerator<Streams[Name][1], never> {
    let { cursor } = request;
    let outage: Outage | undefined;
    for (;;) {
      this.throwIfStopped(signal);
      try {
        for await (const frame of this.transport.stream(name, { ...request, cursor }, signal)) {
          this.throwIfStopped(signal);
          outage = undefined;
          cursor = frame.cursor;
          yield frame;
        }
        throw new ConnectionFault('broken', 'the stream ended early');
      } catch (error) {
        outage ??= new Outage(this.settings, this.transport, 'wait');
        await this.recover(error, outage, { name, request }, signal);
      }
    }
  }

  /** The public error for a problem. `known` are identifiers that the problem may leave out. */
  async toError(problem: Problem, known: Details): Promise<RequestError> {
    const details = { ...known, ...structuredClone(problem.details) };
    if (!problem.failure) return fromProblem({ ...problem, details });
    const { payloads } = this.settings;
    const failure = await payloads.decodeFailure(problem.failure, true);
    return fromProblem(
      { ...problem, details, message: withOpened(problem.message, failure) },
      payloads.fromFailure(failure),
    );
  }

  close(): void {
    this.closing.abort(new ClientClosedError());
  }

  private throwIfStopped(signal: AbortSignal | undefined): void {
    signal?.throwIfAborted();
    if (this.closing.signal.aborted) throw new ClientClosedError();
  }

  /** Returns when it is time for the next try, and otherwise throws. */
  private async recover(error: unknown, outage: Outage, asked: Asked, signal?: AbortSignal): Promise<void> {
    this.throwIfStopped(signal);
    if (!isRefusal(error)) throw error;
    const delay = outage.delayAfter(error);
    if (delay === undefined) throw await this.toPublicError(error, outage, asked);
    await sleep(delay, signal, this.closing.signal);
  }

  private async toPublicError(refusal: Refusal, outage: Outage, { name, request }: Asked): Promise<Error> {
    const { problem } = refusal;
    const { id, requestId } = request as { id?: string; requestId?: string };
    const known: Details = id ? { [name.endsWith('Schedule') ? 'scheduleId' : 'workflowId']: id } : {};
    if (problem.code === 'UNAVAILABLE') {
      const { url } = this.transport;
      Object.assign(known, url && { url }, requestId && { requestId });
      const details = { ...known, ...structuredClone(problem.details) };
      if (refusal instanceof ConnectionFault)
        return new UnavailableError(outage.describe(refusal), { details, cause: refusal.cause });
      if (url) return new UnavailableError(`Perdure at ${url} is unavailable: ${problem.message}`, { details });
    }
    return this.toError(problem, known);
  }
}
