import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { describeError } from './kafka-errors.js';
import type { OutgoingRecord, TopicProducer } from './producer.js';

const REASON_CHARACTERS = 1000;
/** What is kept of a key or value when the whole record does not fit. */
const EXCERPT_BYTES = 16 * 1024;
/** A compressed record can be larger than a broker's largest request, at which the broker just hangs up. */
const MAX_WHOLE_BYTES = 32 * 1024 * 1024;
const RETRY_DELAY_MS = 5000;
const REFUSED =
  'the dead-letter topic refuses a letter, and what follows the record waits; check its max.message.bytes and cleanup.policy';

const excerpt = (bytes: Buffer | null) => bytes?.subarray(0, EXCERPT_BYTES) ?? null;

/** Where a record was read, or where it was meant to go. Each field becomes a header. */
export type Origin = { topic: string } & Record<string, string>;

/** Keeps the records that cannot be used or delivered, each with the reason. */
export class DeadLetters {
  /** Since this node started. */
  count = 0;
  private refusing = false;
  private round: Promise<void> | undefined;
  private cancelRound: (() => void) | undefined;

  constructor(
    private readonly producer: TopicProducer,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Resolves once Kafka has the dead letter, however long that takes. */
  async setAside(origin: Origin, { key, value, headers }: OutgoingRecord, fullReason: string): Promise<void> {
    const label = { ...origin, reason: fullReason.slice(0, REASON_CHARACTERS) };
    const whole = { key, value, headers: { ...headers, ...label } };
    const cut = { key: excerpt(key), value: excerpt(value), headers: { ...label, truncated: 'true' } };
    const isHuge = (key?.length ?? 0) + (value?.length ?? 0) > MAX_WHOLE_BYTES;
    for (;;) {
      const rejection = (isHuge || (await this.write(whole))) && (await this.write(cut));
      if (!rejection) break;
      // Any topic takes an excerpt unless its settings are wrong, and going on would lose the record.
      if (!this.refusing) this.log.error({ ...origin, cause: describeError(rejection) }, REFUSED);
      this.refusing = true;
      await this.nextRound();
    }
    this.refusing = false;
    this.log.warn({ ...label, deadLetters: ++this.count }, 'set a record aside as a dead letter');
  }

  async close(): Promise<void> {
    await this.producer.close();
    this.cancelRound?.();
  }

  /** Gives the topic's rejection, if any. */
  private write(record: OutgoingRecord): Promise<unknown> {
    return new Promise((resolve) => this.producer.write(record, resolve));
  }

  private nextRound(): Promise<void> {
    this.round ??= new Promise((resolve) => {
      this.cancelRound = this.clock.after(RETRY_DELAY_MS, () => {
        this.round = undefined;
        resolve();
      });
    });
    return this.round;
  }
}
