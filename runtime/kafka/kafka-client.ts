import type { Clock } from '../common/clock.js';
import { getOrAdd } from '../common/maps.js';
import type { ServerHealth } from '../common/server-health.js';
import { Broker } from './broker.js';
import { BrokerError } from './kafka-errors.js';
import type { KafkaSettings } from './settings.js';
import { type BrokerEntry, type Metadata, metadata, type Request } from './wire/requests.js';

const TICK_MS = 500;
/** How long one broker has, for a question that any can answer, before the next is asked too. */
const HEDGE_DELAY_MS = 300;
/** Well above the age at which a consumer reads its topic's metadata again. */
export const FORGET_BROKER_AFTER_MS = 30_000;
/** Where a broker ranks that has no connection yet. See `Broker.doubt`. */
const UNTRIED = 1;

export interface KafkaClientOptions {
  settings: KafkaSettings;
  clock: Clock;
  health: Pick<ServerHealth, 'silent' | 'answers' | 'forget'>;
}

export const addressOf = ({ host, port }: BrokerEntry): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

/** A node's connections to Kafka. It watches every broker that holds a replica of a topic in use, or a group. */
export class KafkaClient {
  readonly settings: KafkaSettings;
  private readonly brokers = new Map<string, Broker>();
  /** By id. Kafka stops listing a broker that is down, but still names it as a replica. */
  private readonly addresses = new Map<number, string>();
  private listed: string[] = [];
  private turn = 0;
  private cancelTick: (() => void) | undefined;
  private closed = false;

  constructor(private readonly options: KafkaClientOptions) {
    this.settings = options.settings;
    this.scheduleTick();
  }

  /** Keeps the broker watched for a while. */
  broker(address: string): Broker {
    const broker = this.brokerAt(address);
    broker.unneededMs = 0;
    return broker;
  }

  /** Undefined for one that Kafka has never listed. */
  brokerWithId(id: number): Broker | undefined {
    const address = this.addresses.get(id);
    return address === undefined ? undefined : this.broker(address);
  }

  /** The brokers, and one topic's partitions if a topic is given. */
  async metadata(topic?: string): Promise<Metadata> {
    // A broker that has just started may know nothing yet, and then calls every topic missing.
    const answer = await this.askAny(metadata(topic), ({ brokers }) => brokers.length > 0);
    this.listed = answer.brokers.map(addressOf);
    for (const entry of answer.brokers) this.addresses.set(entry.nodeId, addressOf(entry));
    const partitions = answer.topicMetadata[0]?.partitionMetadata ?? [];
    for (const id of new Set(partitions.flatMap(({ replicas }) => replicas))) this.brokerWithId(id);
    if (partitions.length > 0) this.forgetUnneeded();
    return answer;
  }

  /** Asks one broker after another, without waiting long for any, and gives the first informed answer. */
  askAny<Answer>(request: Request<Answer>, isInformed = (_answer: Answer) => true): Promise<Answer> {
    const candidates = this.candidates();
    return new Promise((resolve, reject) => {
      const failures: unknown[] = [];
      let asked = 0;
      let cancelHedge: (() => void) | undefined;
      const end = <Value>(settle: (value: Value) => void, value: Value) => {
        asked = candidates.length;
        cancelHedge?.();
        settle(value);
      };
      const askNext = async () => {
        cancelHedge?.();
        const address = candidates[asked++];
        if (address === undefined) return;
        cancelHedge = this.options.clock.after(HEDGE_DELAY_MS, askNext);
        try {
          const answer = await this.brokerAt(address).send(request);
          if (!isInformed(answer)) throw new BrokerError(address, 'it does not know its cluster yet');
          end(resolve, answer);
        } catch (error) {
          if (!(error instanceof BrokerError)) end(reject, error);
          else if (failures.push(error) === candidates.length) end(reject, failures[0]);
          else void askNext();
        }
      };
      void askNext();
    });
  }

  /** Fails every request in flight, and every later one. */
  close(): void {
    this.closed = true;
    this.cancelTick?.();
    for (const broker of this.brokers.values()) broker.close();
  }

  private brokerAt(address: string): Broker {
    const broker = getOrAdd(this.brokers, address, () => new Broker(address, this.settings, this.options.health));
    if (this.closed) broker.close();
    return broker;
  }

  /** They take turns, because one that is cut off from the controller goes on giving old metadata. */
  private candidates(): string[] {
    const { listed, brokers, settings } = this;
    const first = this.turn++ % Math.max(1, listed.length);
    const all = new Set([...listed.slice(first), ...listed.slice(0, first), ...settings.brokers]);
    const doubt = (address: string) => brokers.get(address)?.doubt ?? UNTRIED;
    return [...all].sort((a, b) => doubt(a) - doubt(b));
  }

  /** Only after an answer, so that an outage of all brokers forgets none. */
  private forgetUnneeded(): void {
    for (const [address, broker] of this.brokers) {
      if (broker.unneededMs < FORGET_BROKER_AFTER_MS || broker.isBusy) continue;
      this.brokers.delete(address);
      broker.close();
      this.options.health.forget('kafka', address);
    }
  }

  private scheduleTick(): void {
    this.cancelTick = this.options.clock.after(TICK_MS, () => {
      this.scheduleTick();
      for (const broker of this.brokers.values()) broker.age(TICK_MS);
    });
  }
}
