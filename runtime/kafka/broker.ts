import type { ServerHealth } from '../common/server-health.js';
import { Connection } from './connection.js';
import { BrokerError, describeError } from './kafka-errors.js';
import type { KafkaSettings } from './settings.js';
import { API_VERSIONS, type Request } from './wire/requests.js';

/** Longer than an idle fetch, so a broker that this node reads from needs no probe. */
const PROBE_AFTER_MS = 1500;
export const SILENT_AFTER_MS = 3000;
/** A probe that is stuck in TCP's growing waits would notice the broker's return late. */
const PROBE_TIMEOUT_MS = 3000;

/**
 * One broker's connections, and whether it answers. A slow request proves nothing, because a broker may be waiting for a
 * replica or a group's member. So a broker that has sent nothing for a while is probed with a request that never waits.
 */
export class Broker {
  /** Since a topic or a group last had to do with it. */
  unneededMs = 0;
  private state: 'new' | 'answering' | 'silent' = 'new';
  private quietMs = 0;
  private readonly connections = new Set<Connection>();
  /**
   * The latest is used first, so that the others run out. A broker stops reading a connection that went over a quota
   * of bytes, so one that has carried records must not get a heartbeat.
   */
  private readonly idle: Record<'Produce' | 'Fetch' | 'other', Connection[]> = { Produce: [], Fetch: [], other: [] };
  private requests = 0;
  /** Its own, because a broker stops reading a connection that is over a quota. */
  private probeConnection: Connection | undefined;
  private probe: { ageMs: number } | undefined;
  private probeFailure: string | undefined;
  private closed: BrokerError | undefined;

  constructor(
    readonly address: string,
    private readonly settings: KafkaSettings,
    private readonly health: Pick<ServerHealth, 'silent' | 'answers'>,
  ) {}

  /** What every request fails with at once, for as long as the broker is silent. */
  get silence(): BrokerError | undefined {
    return this.state === 'silent' ? new BrokerError(this.address, this.reasonForSilence, 'silent') : undefined;
  }

  /** For a request that any broker can answer: the lower, the better. */
  get doubt(): number {
    if (this.state === 'silent') return 3;
    if (this.quietMs > PROBE_AFTER_MS) return 2;
    return this.state === 'new' ? 1 : 0;
  }

  get isBusy(): boolean {
    return this.requests > 0;
  }

  /** Takes a free connection or opens one, so that no request waits behind another. It is tried once. */
  async send<Answer>(request: Request<Answer>): Promise<Answer> {
    const refusal = this.closed ?? this.silence;
    if (refusal) throw refusal;
    const { api } = request;
    const idle = this.idle[api === 'Produce' || api === 'Fetch' ? api : 'other'];
    let connection = idle.pop();
    while (connection && !connection.isUsable) connection = idle.pop();
    connection ??= this.connect();
    this.requests++;
    try {
      return await connection.send(request);
    } finally {
      this.requests--;
      if (connection.isUsable) idle.push(connection);
    }
  }

  /** Lets time pass. It is counted and not read from a clock, so that a pause of this process proves nothing. */
  age(milliseconds: number): void {
    this.unneededMs += milliseconds;
    this.quietMs += milliseconds;
    for (const connection of this.connections) {
      connection.age(milliseconds);
      if (connection.failure) this.connections.delete(connection);
    }
    if (this.probe) this.probe.ageMs += milliseconds;
    if (this.probe && this.probe.ageMs >= PROBE_TIMEOUT_MS) {
      this.probeConnection?.close(new BrokerError(this.address, 'no answer to a probe'));
    }
    if (this.quietMs >= SILENT_AFTER_MS && this.state !== 'silent') this.giveUp();
    if (this.quietMs >= PROBE_AFTER_MS && !this.probe) void this.sendProbe();
  }

  close(): void {
    this.closed = new BrokerError(this.address, 'this node has closed its connections');
    for (const connection of this.connections) connection.close(this.closed);
  }

  private get reasonForSilence(): string {
    return this.probeFailure ?? `no answer for ${SILENT_AFTER_MS / 1000} s`;
  }

  private connect(): Connection {
    const connection = new Connection(this.address, this.settings, () => this.onData());
    this.connections.add(connection);
    return connection;
  }

  private onData(): void {
    this.quietMs = 0;
    this.probeFailure = undefined;
    if (this.state === 'answering') return;
    this.state = 'answering';
    this.health.answers('kafka', this.address);
  }

  /** Ends the requests in flight, so that their senders look for another leader. */
  private giveUp(): void {
    this.state = 'silent';
    this.health.silent('kafka', this.address, this.reasonForSilence);
    const silence = this.silence as BrokerError;
    for (const connection of this.connections) if (connection !== this.probeConnection) connection.close(silence);
  }

  private async sendProbe(): Promise<void> {
    this.probe = { ageMs: 0 };
    try {
      if (!this.probeConnection?.isUsable) this.probeConnection = this.connect();
      await this.probeConnection.send(API_VERSIONS);
    } catch (error) {
      this.probeFailure = error instanceof BrokerError ? error.reason : describeError(error);
    }
    this.probe = undefined;
  }
}
