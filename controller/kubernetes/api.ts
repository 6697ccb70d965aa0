import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { after, linkedController, messageOf, tagChangedIntegers } from '../../sdk/client/toolkit.js';
import type { Metrics } from '../metrics.js';
import type { Credentials } from './credentials.js';

const REQUEST_TIMEOUT_MS = 15_000;

export interface CallOptions {
  body?: unknown;
  contentType?: string;
  signal?: AbortSignal;
  /** Milliseconds for the whole exchange. */
  timeout?: number;
}

/** The API server refused a request with an HTTP status, or gave no answer. */
export class KubernetesError extends Error {
  override readonly name = 'KubernetesError';

  constructor(
    readonly status: number | 'timeout' | 'unreachable',
    message: string,
  ) {
    super(message);
  }
}

export function hasStatus(error: unknown, ...statuses: KubernetesError['status'][]): boolean {
  return error instanceof KubernetesError && statuses.includes(error.status);
}

/** For `catch`: these refusals give `undefined`, and anything else is thrown on. */
export function unless(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasStatus(error, ...statuses)) throw error;
  };
}

/** Kubernetes keeps 64-bit integers, and an input must reach its workflow unchanged. */
const parseExactly = (json: string) => JSON.parse(tagChangedIntegers(json));

async function toRefusal(response: IncomingMessage): Promise<KubernetesError> {
  const { statusCode = 0, headers } = response;
  const body = await text(response);
  const reason = headers['content-type']?.includes('json') ? JSON.parse(body).message : body.trim().slice(0, 200);
  return new KubernetesError(statusCode, `Kubernetes answered ${statusCode}: ${reason}`);
}

/** JSON requests to the API server. Each has a deadline, and none is retried here. */
export class KubernetesApi {
  constructor(
    private readonly credentials: Credentials,
    private readonly metrics: Metrics,
  ) {}

  call<Answer>(method: string, path: string, options: CallOptions): Promise<Answer> {
    return this.exchange(method, path, options, async (response) => parseExactly(await text(response)));
  }

  /** Reads one JSON value from each line, until the server ends the answer or `onValue` throws. */
  stream<Value>(
    path: string,
    options: CallOptions & { onOpen?(): void },
    onValue: (value: Value) => void,
  ): Promise<void> {
    return this.exchange('GET', path, options, async (response) => {
      options.onOpen?.();
      let unfinished = '';
      for await (const chunk of response.setEncoding('utf8')) {
        const lines = (chunk as string).split('\n');
        lines[0] = unfinished + lines[0];
        unfinished = lines.pop() as string;
        for (const line of lines) onValue(parseExactly(line));
      }
    });
  }

  private async exchange<Answer>(
    method: string,
    path: string,
    options: CallOptions,
    read: (response: IncomingMessage) => Promise<Answer>,
  ): Promise<Answer> {
    const { signal, timeout = REQUEST_TIMEOUT_MS } = options;
    const { server } = this.credentials;
    const limit = linkedController(signal);
    const spare = after(timeout, () => limit.abort());
    try {
      const response = await this.send(method, path, { ...options, signal: limit.signal });
      this.metrics.requests.add({ method, code: String(response.statusCode) });
      if ((response.statusCode ?? 0) >= 300) throw await toRefusal(response);
      return await read(response);
    } catch (error) {
      signal?.throwIfAborted();
      if (error instanceof KubernetesError) throw error;
      if (!limit.signal.aborted) {
        throw new KubernetesError('unreachable', `Cannot reach Kubernetes at ${server}: ${messageOf(error)}`);
      }
      // What silenced this connection has probably silenced the others, and each would cost another timeout.
      this.credentials.dropIdleConnections();
      throw new KubernetesError('timeout', `Kubernetes at ${server} did not answer within ${Math.round(timeout)} ms.`);
    } finally {
      spare();
      limit.release();
    }
  }

  private async send(method: string, path: string, options: CallOptions): Promise<IncomingMessage> {
    const { body, contentType = 'application/json', signal } = options;
    const url = new URL(this.credentials.server + path);
    const access = await this.credentials.requestOptions();
    const payload = body === undefined ? undefined : JSON.stringify(body);
    const headers = {
      ...access.headers,
      accept: 'application/json',
      'user-agent': 'perdure-controller',
      // Node frames the body of a DELETE only when it is told the length.
      ...(payload && { 'content-type': contentType, 'content-length': Buffer.byteLength(payload) }),
    };
    const { request } = url.protocol === 'http:' ? http : https;
    return new Promise((resolve, reject) => {
      request(url, { ...access, method, headers, signal }, resolve)
        .on('error', reject)
        .end(payload);
    });
  }
}
