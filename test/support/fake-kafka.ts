import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { type Clock, systemClock } from '../../runtime/common/clock.js';
import { ServerHealth } from '../../runtime/common/server-health.js';
import { Warnings } from '../../runtime/common/warnings.js';
import { KafkaClient } from '../../runtime/kafka/kafka-client.js';
import { Encoder, kafkajsModule } from '../../runtime/kafka/wire/internals.js';
import { decodeRecords } from '../../runtime/kafka/wire/records.js';
import { API_KEYS } from '../../runtime/kafka/wire/requests.js';

const Decoder = kafkajsModule('protocol/decoder');
const { errorCodes } = kafkajsModule('protocol/error');
const codeOf = (type?: string) => (type ? errorCodes.find((each) => each.type === type).code : 0);
const SPEED = 10;

/**
 * Runs ten times as fast. A busy machine still makes no broker look silent, because the fake brokers share the client's
 * event loop, and the client counts its timer's ticks.
 */
export const fastClock: Clock = {
  ...systemClock,
  now: () => Math.floor(performance.now() * SPEED),
  after: (milliseconds, callback) => systemClock.after(milliseconds / SPEED, callback),
};

/** The one version of each request that the brokers speak. */
const VERSIONS = {
  ApiVersions: 0,
  Metadata: 4,
  Produce: 3,
  Fetch: 5,
  ListOffsets: 2,
  GroupCoordinator: 0,
  JoinGroup: 0,
  SyncGroup: 0,
  Heartbeat: 0,
  LeaveGroup: 0,
  SaslHandshake: 1,
  SaslAuthenticate: 1,
};

interface Partition {
  /** -1 for none. */
  leader: number;
  replicas: number[];
  /** Each with its first offset. */
  batches: { offset: number; bytes: Buffer }[];
  low: number;
  high: number;
  /** What its leader answers about it. With `omitted`, a produce response leaves it out. */
  error?: string;
}

export interface FakeBroker {
  id: number;
  address: string;
  /** It reads requests, and answers none. */
  frozen: boolean;
  /** It has just started, and its metadata has neither brokers nor topics. */
  uninformed?: boolean;
  /** Closes its port and connections. */
  kill(): void;
}

/** Writes a list, as Kafka does. */
function list<Item>(out, items: Item[], write: (item: Item) => void) {
  out.writeInt32(items.length);
  items.forEach(write);
  return out;
}

/** Brokers on loopback whose leaders a test moves by hand, with one group of at most one member. */
export class FakeKafka {
  readonly brokers: FakeBroker[] = [];
  readonly topics = new Map<string, Partition[]>();
  /** The topics that each metadata request named, or null for all. */
  readonly metadataRequests: (string[] | null)[] = [];
  readonly group = { coordinator: 0, generation: 0, member: '', heartbeatsAt: [] as number[], isRebalancing: false };
  /** How long each fetch offered to wait. */
  readonly fetchWaits: number[] = [];
  /** While set, a fetch with no records to give waits until there are some, however long that is. */
  holdsFetches = false;
  openFetches = 0;
  /** A connection that has carried this kind of request is read no further, as if it were over a quota. */
  throttled: string | undefined;
  /** A broker hangs up on a request that comes later than this after its connection's login. */
  loginLastsMs = 0;
  logins = 0;
  private readonly loginEnds = new WeakMap<Socket, number>();

  static async start(count: number): Promise<FakeKafka> {
    const kafka = new FakeKafka();
    for (let id = 0; id < count; id++) await kafka.addBroker(id);
    return kafka;
  }

  get addresses(): string[] {
    return this.brokers.map(({ address }) => address);
  }

  /** Takes each partition's replicas, of which the first leads. */
  createTopic(topic: string, ...replicas: number[][]): Partition[] {
    const partitions = replicas.map((ids) => ({ leader: ids[0], replicas: ids, batches: [], low: 0, high: 0 }));
    this.topics.set(topic, partitions);
    return partitions;
  }

  valuesOf(topic: string, partition: number): string[] {
    const bytes = Buffer.concat(this.topics.get(topic)[partition].batches.map((batch) => batch.bytes));
    return decodeRecords(bytes, 0, []).messages.map(({ value }) => String(value));
  }

  private async addBroker(id: number): Promise<void> {
    const sockets = new Set<Socket>();
    const server = createServer((socket) => {
      sockets.add(socket.setNoDelay(true).on('error', () => {}));
      let unread = Buffer.alloc(0);
      socket.on('data', (chunk) => {
        unread = Buffer.concat([unread, chunk]);
        if (unread.length < 4 || unread.length < 4 + unread.readInt32BE()) return;
        void this.answer(broker, socket, new Decoder(unread.subarray(4)));
        unread = Buffer.alloc(0);
      });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const kill = () => {
      server.close();
      for (const socket of sockets) socket.destroy();
    };
    const broker = { id, address: `127.0.0.1:${server.address().port}`, frozen: false, kill };
    this.brokers.push(broker);
    onTestFinished(kill);
  }

  private async answer(broker: FakeBroker, socket: Socket, request): Promise<void> {
    const [key, _version, id] = [request.readInt16(), request.readInt16(), request.readInt32(), request.readString()];
    const api = Object.keys(VERSIONS).find((name) => API_KEYS[name] === key);
    const until = async (isTrue: () => boolean) => {
      while (!isTrue() && !socket.destroyed) await new Promise((resolve) => setTimeout(resolve, 2));
    };
    await until(() => !broker.frozen);
    if (performance.now() > (this.loginEnds.get(socket) ?? Infinity)) socket.destroy();
    if (socket.destroyed) return;
    if (api === 'SaslAuthenticate') this.loginEnds.set(socket, performance.now() + this.loginLastsMs);
    if (api === this.throttled) socket.pause();
    const out = new Encoder(256).writeInt32(0).writeInt32(id);
    await this[api](request, out, broker.id, until);
    await until(() => !broker.frozen);
    out.buf.writeInt32BE(out.offset - 4);
    socket.write(out.buffer);
  }

  private errorOf(topic: string, partition: number, broker: number): string | undefined {
    const state = this.topics.get(topic)?.[partition];
    if (!state) return 'UNKNOWN_TOPIC_OR_PARTITION';
    return state.leader === broker ? state.error : 'NOT_LEADER_FOR_PARTITION';
  }

  private writeBroker(out, { id, address }: FakeBroker) {
    const [host, port] = address.split(':');
    return out.writeInt32(id).writeString(host).writeInt32(Number(port));
  }

  /** Reads the one topic of a request, with its partitions. */
  private readTopic(request, readRest: () => object) {
    request.readInt32();
    const topic = request.readString();
    return { topic, asked: request.readArray(() => ({ partition: request.readInt32(), ...readRest() })) };
  }

  protected ApiVersions(_request, out) {
    list(out.writeInt16(0), Object.entries(VERSIONS), ([api, version]) =>
      out.writeInt16(API_KEYS[api]).writeInt16(version).writeInt16(version),
    );
  }

  protected SaslHandshake(_request, out) {
    out.writeInt16(0).writeArray(['PLAIN']);
  }

  protected SaslAuthenticate(_request, out) {
    this.logins++;
    out.writeInt16(0).writeString(null).writeBytes(Buffer.alloc(0)).writeInt64(this.loginLastsMs);
  }

  protected Metadata(request, out, id) {
    const { uninformed } = this.brokers.find((broker) => broker.id === id);
    const count = request.readInt32();
    const named = count < 0 ? null : Array.from({ length: count }, () => request.readString());
    this.metadataRequests.push(named);
    list(out.writeInt32(0), uninformed ? [] : this.brokers, (broker) =>
      this.writeBroker(out, broker).writeString(null),
    );
    list(out.writeString('cluster').writeInt32(0), named ?? [...this.topics.keys()], (topic) => {
      const partitions = uninformed ? undefined : this.topics.get(topic);
      out.writeInt16(codeOf(partitions ? undefined : 'UNKNOWN_TOPIC_OR_PARTITION'));
      list(out.writeString(topic).writeInt8(0), [...(partitions ?? []).entries()], ([index, { leader, replicas }]) => {
        out.writeInt16(codeOf(leader < 0 ? 'LEADER_NOT_AVAILABLE' : undefined));
        out.writeInt32(index).writeInt32(leader).writeArray(replicas).writeArray(replicas);
      });
    });
  }

  /** A leader answers only once no replica of any of the request's partitions is frozen, or its time is up. */
  protected async Produce(request, out, broker, until) {
    const [, , timeout] = [request.readString(), request.readInt16(), request.readInt32()];
    const { topic, asked } = this.readTopic(request, () => ({ bytes: Buffer.from(request.readBytes()) }));
    const results = asked.map(({ partition, bytes }) => {
      const state = this.topics.get(topic)?.[partition];
      const error = this.errorOf(topic, partition, broker);
      if (error) return { partition, error };
      bytes.writeBigInt64BE(BigInt(state.high));
      state.batches.push({ offset: state.high, bytes });
      state.high += bytes.readInt32BE(57);
      return { partition, isLate: () => state.replicas.some((id) => this.brokers[id].frozen) };
    });
    const deadline = fastClock.now() + timeout;
    await until(() => !results.some(({ isLate }) => isLate?.()) || fastClock.now() > deadline);
    const told = results.filter(({ error }) => error !== 'omitted');
    list(out.writeInt32(1).writeString(topic), told, ({ partition, error, isLate }) => {
      out.writeInt32(partition).writeInt16(codeOf(isLate?.() ? 'REQUEST_TIMED_OUT' : error));
      out.writeInt64(0).writeInt64(-1);
    }).writeInt32(0);
  }

  protected async Fetch(request, out, broker, until) {
    const [, waitMs] = [request.readInt32(), request.readInt32(), request.forward(9)];
    const { topic, asked } = this.readTopic(request, () => {
      const [offset] = [Number(request.readInt64()), request.forward(12)];
      return { offset };
    });
    const look = () =>
      asked.map(({ partition, offset }) => {
        const { low = 0, high = 0, batches = [] } = this.topics.get(topic)?.[partition] ?? {};
        const isInRange = offset >= low && offset <= high;
        const error = this.errorOf(topic, partition, broker) ?? (isInRange ? undefined : 'OFFSET_OUT_OF_RANGE');
        const first = batches.findLastIndex((batch) => batch.offset <= offset);
        const sent = error || offset === high ? [] : batches.slice(first);
        return { partition, error, high, bytes: Buffer.concat(sent.map(({ bytes }) => bytes)) };
      });
    this.fetchWaits.push(waitMs);
    const deadline = fastClock.now() + waitMs;
    const isOver = () => !this.holdsFetches && fastClock.now() > deadline;
    this.openFetches++;
    await until(() => look().some(({ error, bytes }) => error || bytes.length > 0) || isOver());
    this.openFetches--;
    list(out.writeInt32(0).writeInt32(1).writeString(topic), look(), ({ partition, error, high, bytes }) => {
      out.writeInt32(partition).writeInt16(codeOf(error)).writeInt64(high).writeInt64(high).writeInt64(0);
      out.writeInt32(0).writeBytes(bytes);
    });
  }

  /** Knows only the ends, and takes every record for older than any time. */
  protected ListOffsets(request, out, broker) {
    request.forward(5);
    const { topic, asked } = this.readTopic(request, () => ({ time: Number(request.readInt64()) }));
    list(out.writeInt32(0).writeInt32(1).writeString(topic), asked, ({ partition, time }) => {
      const { low, high } = this.topics.get(topic)?.[partition] ?? {};
      out.writeInt32(partition).writeInt16(codeOf(this.errorOf(topic, partition, broker)));
      out.writeInt64(-1).writeInt64({ [-2]: low, [-1]: high }[time] ?? -1);
    });
  }

  protected GroupCoordinator(_request, out) {
    this.writeBroker(out.writeInt16(0), this.brokers[this.group.coordinator]);
  }

  private groupCode(broker: number, error?: string): number {
    return codeOf(broker === this.group.coordinator ? error : 'NOT_COORDINATOR_FOR_GROUP');
  }

  protected JoinGroup(request, out, broker) {
    const { group } = this;
    const [, , member] = [request.readString(), request.readInt32(), request.readString(), request.readString()];
    const [[protocol, metadata]] = request.readArray(() => [request.readString(), request.readBytes()]);
    const code = this.groupCode(broker);
    if (code === 0) {
      Object.assign(group, { generation: group.generation + 1, isRebalancing: false });
      group.member = member || `member-${group.generation}`;
    }
    out.writeInt16(code).writeInt32(group.generation).writeString(protocol);
    out
      .writeString(group.member)
      .writeString(group.member)
      .writeInt32(1)
      .writeString(group.member)
      .writeBytes(metadata);
  }

  protected SyncGroup(request, out, broker) {
    const [_group, _generation, _member] = [request.readString(), request.readInt32(), request.readString()];
    const [[, assignment]] = request.readArray(() => [request.readString(), request.readBytes()]);
    out.writeInt16(this.groupCode(broker)).writeBytes(assignment);
  }

  protected Heartbeat(request, out, broker) {
    const { group } = this;
    const [, , member] = [request.readString(), request.readInt32(), request.readString()];
    const rebalance = group.isRebalancing ? 'REBALANCE_IN_PROGRESS' : undefined;
    group.heartbeatsAt.push(broker);
    out.writeInt16(this.groupCode(broker, member === group.member ? rebalance : 'UNKNOWN_MEMBER_ID'));
  }

  protected LeaveGroup(request, out, broker) {
    const [, member] = [request.readString(), request.readString()];
    const code = this.groupCode(broker, member === this.group.member ? undefined : 'UNKNOWN_MEMBER_ID');
    if (code === 0) this.group.member = '';
    out.writeInt16(code);
  }
}

/** A client of three fake brokers, with what it logs and warns of. */
export async function connectToFakeKafka() {
  const kafka = await FakeKafka.start(3);
  const lines: string[] = [];
  const write = (fields, message) => lines.push(`${message} ${JSON.stringify(fields)}`);
  const log = { debug() {}, info: write, warn: write, error: write };
  const health = new ServerHealth(new Warnings(fastClock, log));
  const client = new KafkaClient({ settings: { brokers: kafka.addresses }, clock: fastClock, health });
  onTestFinished(() => client.close());
  const silent = () => health.list().flatMap(({ server, silent }) => (silent ? server : []));
  return { kafka, client, clock: fastClock, log, lines, health, silent };
}
