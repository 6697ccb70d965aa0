import { isDeepStrictEqual } from 'node:util';
import type { Log } from '../../common/logging.js';
import type { MemoryBudget } from '../../common/memory-budget.js';
import type { Warnings } from '../../common/warnings.js';
import type { Catalog } from '../../store/store.js';
import { Group } from '../group.js';
import type { KafkaClient } from '../kafka-client.js';
import { describeError } from '../kafka-errors.js';
import type { FetchLimits } from '../wire/fetch.js';
import type { Trigger } from './definitions.js';
import { type Bookmark, Position } from './position.js';
import { TriggerReader } from './reader.js';
import type { SourceTopics } from './source-topics.js';
import { RecordSubmitter, type SubmitterOptions } from './submitter.js';
import { DeliveryWindow } from './window.js';

const SAVE_INTERVAL_MS = 1000;
const FETCH_LIMITS: FetchLimits = { partitionBytes: 256 * 1024, totalBytes: 2 * 1024 * 1024 };

export interface RunnerOptions extends SubmitterOptions {
  cluster: string;
  client: KafkaClient;
  catalog: Catalog;
  topics: SourceTopics;
  warnings: Warnings;
  memory: MemoryBudget;
  log: Log;
}

export const groupOf = (cluster: string, { id, spec }: Trigger): string => `${cluster}.trigger.${spec.topic}.${id}`;

/** This node's share of one trigger, from a start or resume until it stops. */
export class TriggerRunner {
  private readonly group: Group;
  private readonly reader: TriggerReader;
  private readonly window: DeliveryWindow;
  private readonly submitter: RecordSubmitter;
  private readonly position: Position;
  private readonly lost = new Map<number, Bookmark>();
  private readonly saved = new Map<number, Bookmark>();
  private cancelSave: (() => void) | undefined;
  private giveUp = () => {};
  private stopping: Promise<void> | undefined;

  constructor(
    private readonly options: RunnerOptions,
    public trigger: Trigger,
  ) {
    const { cluster, client, catalog, deadLetters, clock, log } = options;
    const { topic } = trigger.spec;
    const label = { namespace: trigger.namespace, trigger: trigger.name, topic };
    this.position = new Position(catalog, trigger.id);
    this.submitter = new RecordSubmitter(options);
    const groupId = groupOf(cluster, trigger);
    this.group = new Group({ client, groupId, topic, fetchLimits: FETCH_LIMITS, clock, log });
    this.window = new DeliveryWindow({
      deliver: (partition, record) => this.submitter.deliver(this.trigger, partition, record),
      onProgress: () => this.reader.regulate(),
      account: options.memory.triggers,
    });
    this.reader = new TriggerReader({
      ...options,
      topic,
      label,
      group: this.group,
      window: this.window,
      position: this.position,
      onLost: (partition, bookmark) => this.lost.set(partition, { ...bookmark, lost: true }),
      onExpired: (partition, from, next) =>
        deadLetters.setAside(
          { ...label, partition: String(partition), offset: String(from) },
          { key: null, value: null },
          `Records ${from} to ${next - 1} expired or were deleted before the trigger read them.`,
        ),
    });
    this.group.start(this.reader);
    this.scheduleSave();
  }

  get trouble(): string | undefined {
    return this.reader.trouble ?? this.group.trouble ?? this.submitter.trouble;
  }

  /**
   * Takes a later version with the same id. A new spec may send a record to another workflow, which would not know it
   * for a repeat, so what is finished is stored now and no other node reads it again.
   */
  async follow(trigger: Trigger): Promise<void> {
    const isChanged = !isDeepStrictEqual(trigger.spec, this.trigger.spec);
    this.trigger = trigger;
    if (isChanged) await this.save();
  }

  /** Finishes the records that it has begun, stores how far it got, and leaves the group. */
  stop(): Promise<void> {
    this.stopping ??= this.finish();
    return this.stopping;
  }

  /** Makes `stop` wait for no more replies. Whoever reads on sends those records again. */
  hurry(): void {
    this.giveUp();
  }

  /** Leaves the group at once and stores nothing. Whoever reads on sends the records since the last save again. */
  abandon(): void {
    this.reader.stop();
    this.halt();
    this.giveUp();
    const left = this.group.leave([]);
    this.stopping ??= left;
  }

  private halt(): void {
    this.submitter.stop();
    this.cancelSave?.();
    this.cancelSave = undefined;
  }

  private async finish(): Promise<void> {
    const offsets = this.reader.committedOffsets();
    this.reader.stop();
    await new Promise<void>((resolve) => {
      this.giveUp = resolve;
      void this.window.drain().then(resolve);
    });
    this.halt();
    await this.save();
    for (const each of offsets) each.offset = Math.max(each.offset, this.saved.get(each.partition)?.next ?? 0);
    await this.group.leave(offsets);
  }

  private scheduleSave(): void {
    this.cancelSave = this.options.clock.after(SAVE_INTERVAL_MS, async () => {
      await this.save();
      if (this.cancelSave) this.scheduleSave();
    });
  }

  private async save(): Promise<void> {
    const reached = new Map([...this.window.finished, ...this.lost]);
    if ([...reached].every(([partition, bookmark]) => this.saved.get(partition) === bookmark)) return;
    try {
      await this.position.advance(reached);
      for (const [partition, bookmark] of reached) this.saved.set(partition, bookmark);
    } catch (error) {
      const { namespace, name: trigger } = this.trigger;
      this.options.log.warn(
        { namespace, trigger, cause: describeError(error) },
        "could not store a trigger's position",
      );
    }
  }
}
