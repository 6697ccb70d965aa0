import { type Backoff, backoffMs } from '../../sdk/backoff.js';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import { getOrAdd } from '../common/maps.js';
import type { Broker } from './broker.js';
import { describeError, isUnusableTopic, kafkaErrorType } from './kafka-errors.js';
import type { TopicLeaders } from './leaders.js';
import { type FetchLimits, fetchRequest, type PartitionResponse } from './wire/fetch.js';
import type { FetchedRecord } from './wire/fetched-record.js';
import { decodeRecords } from './wire/records.js';
import { EARLIEST, errorOfCode } from './wire/requests.js';

/** Records end a poll at once. This only sets what an idle consumer costs. */
export const POLL_WAIT_MS = 500;
/** A resumed partition must replace a long poll, whose connection stays busy. Short polls follow, so that few are. */
const SHORT_POLL_WAIT_MS = 25;
const SHORT_POLLS = 20;
/** How soon new partitions are noticed, and a leader that does not know that it was replaced. */
const METADATA_INTERVAL_MS = 4000;
const RETRY_BACKOFF: Backoff = { firstMs: 50, longestMs: 500 };
/** Fewer failures in a row are routine, as when a leader moves. */
const FAILURES_BEFORE_TROUBLE = 4;
/** How long decoding may keep the event loop. */
const SLICE_MS = 10;

/** The records of one partition from `from` up to `next`. Offsets that transactions used up are missing from them. */
export interface Fetched {
  partition: number;
  /** Not where the last fetch ended if that offset was out of range. Reading then goes on with the oldest record. */
  from: number;
  next: number;
  /** The partition's end. */
  high: number;
  /** Where the oldest open transaction begins, or else the end. While it is below the end, even empty fetches are told. */
  stable: number;
  messages: FetchedRecord[];
}

export interface FetcherOptions {
  topic: string;
  leaders: TopicLeaders;
  limits: FetchLimits;
  onFetched(fetched: Fetched): void;
  /** The topic's metadata was read again. */
  onMetadata(): void;
  /** The topic is missing or forbidden. It must call `stop`. */
  onFailed(error: unknown): void;
  clock: Clock;
  log: Log;
}

interface Position {
  partition: number;
  offset: number;
  paused: boolean;
  /** The only poll whose answer counts for it. */
  poll?: Poll;
  /** It has failed, and waits for new metadata. */
  waiting: boolean;
  failures: number;
  failure?: unknown;
}

interface Poll {
  positions: Position[];
  /** Whether its answer may be long in coming. */
  isLong: boolean;
}

/** Reads partitions of one topic. Each leader has its own polls, and a partition that fails holds up no other. */
export class Fetcher {
  /** In the order of asking. A broker fills its answer in that order, so those that were served go to the end. */
  private positions = new Map<number, Position>();
  private readonly polls = new Map<Broker, Poll>();
  private shortPolls = 0;
  private isPollDue = false;
  private isRefreshDue = false;
  private cancelRefresh: (() => void) | undefined;
  private hasComplained = false;
  private stopped = false;

  constructor(private readonly options: FetcherOptions) {
    this.scheduleRefresh(METADATA_INTERVAL_MS);
  }

  /** Why a partition is not being read, if one is not. */
  get trouble(): string | undefined {
    const stuck = [...this.positions.values()].find((each) => !each.paused && each.failures >= FAILURES_BEFORE_TROUBLE);
    if (!stuck) return undefined;
    return `Partition ${stuck.partition} of topic ${this.options.topic} cannot be read: ${describeError(stuck.failure)}`;
  }

  /** Forgets all positions. Each of these partitions is paused. */
  assign(partitions: number[]): void {
    for (const position of this.positions.values()) position.poll = undefined;
    this.positions = new Map(
      partitions.map((partition) => [partition, { partition, offset: 0, paused: true, waiting: false, failures: 0 }]),
    );
  }

  seek(partition: number, offset: number): void {
    this.steer(partition, { offset, poll: undefined, failure: undefined, failures: 0 });
  }

  pause(partition: number): void {
    this.steer(partition, { paused: true });
  }

  resume(partition: number): void {
    this.steer(partition, { paused: false });
  }

  stop(): void {
    this.stopped = true;
    this.cancelRefresh?.();
    this.assign([]);
  }

  private steer(partition: number, change: Partial<Position>): void {
    const position = this.positions.get(partition);
    if (!position) return;
    Object.assign(position, change);
    if (position.paused || this.isPollDue) return;
    this.isPollDue = true;
    this.options.clock.defer(() => {
      this.isPollDue = false;
      this.startPolls();
    });
  }

  private startPolls(): void {
    const ready = new Map<Broker, Position[]>();
    for (const position of this.positions.values()) {
      if (position.paused || position.waiting || position.poll) continue;
      try {
        getOrAdd(ready, this.options.leaders.leaderOf(position.partition), () => []).push(position);
      } catch (error) {
        this.setBack(position, error);
      }
    }
    for (const [leader, positions] of ready) {
      const current = this.polls.get(leader);
      if (current && !current.isLong) continue;
      if (current) this.shortPolls = SHORT_POLLS;
      const takenOver = current?.positions.filter(({ poll, paused }) => poll === current && !paused) ?? [];
      void this.poll(leader, [...takenOver, ...positions]);
    }
  }

  private async poll(leader: Broker, positions: Position[]): Promise<void> {
    const { topic, limits } = this.options;
    const poll = { positions, isLong: this.shortPolls === 0 };
    this.polls.set(leader, poll);
    for (const position of positions) position.poll = poll;
    try {
      const waitMs = poll.isLong ? POLL_WAIT_MS : SHORT_POLL_WAIT_MS;
      const { errorCode, partitions } = await leader.send(fetchRequest(topic, positions, waitMs, limits));
      if (errorCode !== 0) throw errorOfCode(errorCode);
      if (this.shortPolls > 0 && partitions.every(({ batches }) => batches.length === 0)) this.shortPolls--;
      poll.isLong = false;
      await this.deliverAll(poll, partitions);
    } catch (error) {
      for (const position of positions) if (position.poll === poll) this.setBack(position, error);
    }
    for (const position of positions) {
      if (position.poll !== poll) continue;
      position.poll = undefined;
      position.failures = 0;
    }
    if (this.polls.get(leader) === poll) this.polls.delete(leader);
    this.startPolls();
  }

  private async deliverAll(poll: Poll, responses: PartitionResponse[]): Promise<void> {
    let sliceEnd = performance.now() + SLICE_MS;
    for (const response of responses) {
      if (performance.now() > sliceEnd) {
        await new Promise<void>((resolve) => this.options.clock.defer(resolve));
        sliceEnd = performance.now() + SLICE_MS;
      }
      const position = this.positions.get(response.partition);
      if (position?.poll !== poll || position.paused) continue;
      try {
        this.deliver(position, response);
      } catch (error) {
        this.setBack(position, error);
      }
    }
  }

  private deliver(
    position: Position,
    { partition, errorCode, high, stable, aborted, batches }: PartitionResponse,
  ): void {
    if (errorCode !== 0) throw errorOfCode(errorCode);
    const from = position.offset;
    const { messages, next } = decodeRecords(batches, from, aborted);
    if (next > from) {
      position.offset = next;
      this.positions.delete(partition);
      this.positions.set(partition, position);
    }
    if (next > from || stable < high) this.options.onFetched({ partition, from, next, high, stable, messages });
  }

  private setBack(position: Position, error: unknown): void {
    if (!this.stopped && isUnusableTopic(error)) this.options.onFailed(error);
    if (this.stopped) return;
    Object.assign(position, { poll: undefined, waiting: true, failure: error, failures: position.failures + 1 });
    if (this.isRefreshDue) return;
    this.isRefreshDue = true;
    this.scheduleRefresh(backoffMs(RETRY_BACKOFF, position.failures));
  }

  private scheduleRefresh(delayMs: number): void {
    this.cancelRefresh?.();
    this.cancelRefresh = this.options.clock.after(delayMs, () => void this.refresh());
  }

  private async refresh(): Promise<void> {
    const { leaders, onMetadata, onFailed } = this.options;
    this.isRefreshDue = true;
    try {
      await leaders.refresh();
      if (!this.stopped) onMetadata();
    } catch (error) {
      // Without an answer, the leaders that are known may still be right.
      if (!this.stopped && isUnusableTopic(error)) onFailed(error);
    }
    if (this.stopped) return;
    this.isRefreshDue = false;
    this.scheduleRefresh(METADATA_INTERVAL_MS);
    this.report();
    for (const position of this.positions.values()) {
      if (!position.waiting) continue;
      if (kafkaErrorType(position.failure) === 'OFFSET_OUT_OF_RANGE') void this.restartAtOldest(position);
      else position.waiting = false;
    }
    this.startPolls();
  }

  /** The listener is told at once, since only it knows whether records were lost. */
  private async restartAtOldest(position: Position): Promise<void> {
    const { partition, failure } = position;
    const oldest = (await this.options.leaders.offsets([partition], EARLIEST)).get(partition);
    if (this.positions.get(partition) !== position || position.failure !== failure) return;
    if (typeof oldest !== 'number') return this.setBack(position, oldest);
    this.steer(partition, { offset: oldest, waiting: false, failure: undefined });
    this.options.onFetched({ partition, from: oldest, next: oldest, high: oldest, stable: oldest, messages: [] });
  }

  private report(): void {
    const { topic, log } = this.options;
    const { trouble } = this;
    if (this.hasComplained === (trouble !== undefined)) return;
    this.hasComplained = trouble !== undefined;
    if (trouble) log.warn({ topic, cause: trouble }, 'could not read from Kafka, and will keep trying');
    else log.info({ topic }, 'reads from Kafka again');
  }
}
