import { connect, isIP, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import { invariant } from '../common/invariant.js';
import { BrokerError, describeError } from './kafka-errors.js';
import type { KafkaSettings } from './settings.js';
import type { Encoder } from './wire/internals.js';
import { API_KEYS, API_VERSIONS, type Request, type VersionRange } from './wire/requests.js';
import { logIn } from './wire/sasl.js';

const CLIENT_ID = 'perdure';
const DEFAULT_PORT = 9092;
const KEEP_ALIVE_DELAY_MS = 30_000;
/** Beyond what a request may rightly take. It catches one lost connection to a broker that answers on others. */
export const ANSWER_TIMEOUT_MS = 10_000;
const IDLE_TIMEOUT_MS = 60_000;
/** A broker hangs up on a request after the login has run out, so the connection is replaced before. */
const USED_PART_OF_LOGIN = 0.8;
/** The size, the API's key and version, the correlation id and the client id. */
const REQUEST_HEADER_BYTES = 14 + CLIENT_ID.length;
/** The size and the correlation id. */
const ANSWER_HEADER_BYTES = 8;
const TLS_ALERT = 0x15;

interface Awaited {
  chunks: Buffer[];
  bytes: number;
  /** Unknown until the header is in. */
  size?: number;
  resolve(body: Buffer): void;
  reject(error: Error): void;
}

function open(address: string, tls: KafkaSettings['tls']): Socket {
  const [, name = address, portText] = /^(.*):(\d+)$/.exec(address) ?? [];
  const [host, port] = [name.replace(/^\[|\]$/g, ''), Number(portText ?? DEFAULT_PORT)];
  const socket = tls
    ? connectSecurely({ host, port, servername: isIP(host) ? undefined : host, ...(tls === true ? {} : tls) })
    : connect({ host, port });
  return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_DELAY_MS);
}

/** One socket to a broker, for one request at a time, since a broker works on no more for each socket. */
export class Connection {
  /** Why it is closed, if it is. */
  failure: BrokerError | undefined;
  private readonly socket: Socket;
  private versions: Map<number, VersionRange> | undefined;
  private awaited: Awaited | undefined;
  private correlationId = 0;
  private loginEndsAt = Number.POSITIVE_INFINITY;
  /** Whether a request has passed that a broker takes only after a login, if it wants one. */
  private isAdmitted = false;
  private quietMs = 0;
  private longestQuietMs = ANSWER_TIMEOUT_MS;

  constructor(
    private readonly address: string,
    private readonly settings: KafkaSettings,
    onData: () => void,
  ) {
    this.socket = open(address, settings.tls);
    this.socket.on('data', (chunk: Buffer) => {
      this.quietMs = 0;
      onData();
      const fault = this.receive(chunk);
      if (fault) this.fail(fault);
    });
    this.socket.on('error', (error) => this.fail(describeError(error)));
    this.socket.on('close', () => {
      const isLoginMissing = this.versions !== undefined && !this.isAdmitted && !settings.sasl;
      this.fail('it closed the connection', isLoginMissing ? 'hung-up-before-login' : 'other');
    });
  }

  get isUsable(): boolean {
    return !this.failure && performance.now() < this.loginEndsAt;
  }

  async send<Answer>(request: Request<Answer>): Promise<Answer> {
    const versions = this.versions ?? (await this.greet());
    const key = API_KEYS[request.api] as number;
    const offered = versions.get(key);
    const version = Math.min(request.versions.max, offered?.maxVersion ?? -1);
    if (version < Math.max(request.versions.min, offered?.minVersion ?? 0)) {
      const { min, max } = request.versions;
      throw new Error(`broker ${this.address} speaks none of the versions ${min} to ${max} of Kafka's ${request.api}`);
    }
    const body = await this.exchange(key, version, await request.encode(version), request.waitMs);
    this.isAdmitted = true;
    return request.decode(body, version);
  }

  /** Lets time pass. It is counted and not read from a clock, so that a pause of this process proves nothing. */
  age(milliseconds: number): void {
    this.quietMs += milliseconds;
    if (this.quietMs > this.longestQuietMs) this.fail(`no answer for ${this.longestQuietMs / 1000} s`);
  }

  close(error: BrokerError): void {
    this.failure ??= error;
    this.socket.destroy();
    this.awaited?.reject(this.failure);
    this.awaited = undefined;
  }

  private fail(reason: string, kind?: BrokerError['kind']): void {
    this.close(new BrokerError(this.address, reason, kind));
  }

  private async greet(): Promise<Map<number, VersionRange>> {
    const { sasl } = this.settings;
    try {
      const body = await this.exchange(API_KEYS.ApiVersions as number, 0, await API_VERSIONS.encode(0));
      const { apiVersions } = await API_VERSIONS.decode(body, 0);
      const versions = new Map(apiVersions.map((range) => [range.apiKey, range]));
      if (sasl) {
        const began = performance.now();
        const lastsMs = await logIn(sasl, versions, async ({ apiKey, apiVersion, encode }) =>
          this.exchange(apiKey, apiVersion, await encode()),
        );
        this.loginEndsAt = began + lastsMs * USED_PART_OF_LOGIN;
      }
      this.versions = versions;
      return versions;
    } catch (error) {
      // kafkajs would call a lost connection a failed login.
      const cause = this.failure ?? error;
      this.fail(describeError(error));
      throw cause;
    }
  }

  private exchange(key: number, version: number, body: Encoder, waitMs = 0): Promise<Buffer> {
    if (this.failure) return Promise.reject(this.failure);
    invariant(!this.awaited, 'a connection carries one request at a time');
    this.correlationId = (this.correlationId + 1) % 2 ** 31;
    const frame = Buffer.allocUnsafe(REQUEST_HEADER_BYTES + body.offset);
    frame.writeInt32BE(frame.length - 4, 0);
    frame.writeInt16BE(key, 4);
    frame.writeInt16BE(version, 6);
    frame.writeInt32BE(this.correlationId, 8);
    frame.writeInt16BE(CLIENT_ID.length, 12);
    frame.write(CLIENT_ID, 14);
    body.buf.copy(frame, REQUEST_HEADER_BYTES, 0, body.offset);
    this.quietMs = 0;
    this.longestQuietMs = waitMs + ANSWER_TIMEOUT_MS;
    return new Promise((resolve, reject) => {
      this.awaited = { chunks: [], bytes: 0, resolve, reject };
      this.socket.write(frame);
    });
  }

  /** Gives what is wrong with the bytes, if anything is. */
  private receive(chunk: Buffer): string | undefined {
    const { awaited } = this;
    if (!awaited) return 'it sent what nobody had asked for';
    if (this.correlationId === 1 && awaited.bytes === 0 && chunk[0] === TLS_ALERT) return 'it expects TLS';
    awaited.chunks.push(chunk);
    awaited.bytes += chunk.length;
    if (awaited.bytes < (awaited.size ?? ANSWER_HEADER_BYTES)) return undefined;
    const answer = awaited.chunks.length === 1 ? chunk : Buffer.concat(awaited.chunks);
    awaited.size = 4 + answer.readInt32BE(0);
    if (answer.readInt32BE(4) !== this.correlationId || awaited.bytes > awaited.size) {
      return "its answer is not in Kafka's protocol";
    }
    if (awaited.bytes === awaited.size) {
      this.awaited = undefined;
      this.longestQuietMs = IDLE_TIMEOUT_MS;
      awaited.resolve(answer.subarray(ANSWER_HEADER_BYTES));
    }
    return undefined;
  }
}
