import { isDeepStrictEqual } from 'node:util';
import type { TriggerDescription, TriggerSpec } from '../../../sdk/protocol/messaging.js';
import { type ProblemCode, Refusal } from '../../../sdk/protocol/problem.js';
import type { Clock } from '../../common/clock.js';
import { mapConcurrently } from '../../common/concurrently.js';
import type { TriggerCreation, Triggers } from '../../contracts/runtime.js';
import type { Catalog } from '../../store/store.js';
import { describeError } from '../kafka-errors.js';
import { describeOpenTransaction } from '../open-transactions.js';
import type { TopicPolicy } from '../publishing/topic-policy.js';
import { Definitions, type Trigger } from './definitions.js';
import { type Bookmarks, Position } from './position.js';
import type { PartitionExtent, SourceTopics } from './source-topics.js';

const TRIGGERS_DESCRIBED_AT_ONCE = 16;

export interface TriggerServiceOptions {
  catalog: Catalog;
  policy: TopicPolicy;
  topics: Pick<SourceTopics, 'extents' | 'startOf'>;
  clock: Clock;
  troubleOf(triggerId: string): string | undefined;
  /** Resolves once the nodes that can be reached follow the catalog. */
  spread(): Promise<void>;
}

type Wish = Pick<Trigger, 'spec' | 'paused' | 'declared' | 'createdBy'>;

function refusal(code: ProblemCode, namespace: string, name: string, fact: string): Refusal {
  return new Refusal({ code, message: `Trigger ${JSON.stringify(name)} ${fact}`, details: { namespace, name } });
}

const notFound = (namespace: string, name: string) =>
  refusal('TRIGGER_NOT_FOUND', namespace, name, `does not exist in namespace ${namespace}.`);

/** What a spec's schema lets through, and yet could never deliver a record. */
export function flawOf({ workflow, idFrom }: TriggerSpec): string | undefined {
  return workflow || idFrom ? undefined : 'only signals, so it needs "idFrom" to say which workflow a record is for.';
}

function standing(topic: string, bookmarks: Bookmarks, ends: PartitionExtent[] | undefined) {
  if (!ends) return { problem: `Topic ${topic} does not exist. The trigger waits for it.` };
  let lag = 0;
  let waiting: string | undefined;
  for (const { partition, low, high, stable } of ends) {
    const { next = low, lost = false } = bookmarks[partition] ?? {};
    if (lost || next > high) {
      const problem = `Topic ${topic} was re-created or lost records, so the trigger's position in partition ${partition} means nothing now. Delete the trigger and create it again.`;
      return { problem };
    }
    lag += high - Math.max(next, low);
    if (next >= stable && stable < high) waiting ??= describeOpenTransaction(topic, partition, stable);
  }
  return { lag, waiting };
}

/** Manages the definitions. Any node can, whichever ones run them. */
export class TriggerService implements Triggers {
  private readonly definitions: Definitions;

  constructor(private readonly options: TriggerServiceOptions) {
    this.definitions = new Definitions(options.catalog);
  }

  async create(namespace: string, name: string, creation: TriggerCreation): Promise<TriggerDescription> {
    const { spec, paused = false, requestId } = creation;
    this.check(namespace, name, spec);
    const created = await this.change(namespace, name, (current) => {
      if (!current) return { spec, paused, createdBy: requestId };
      if (requestId !== undefined && current.createdBy === requestId) return current;
      throw refusal('TRIGGER_EXISTS', namespace, name, `already exists in namespace ${namespace}.`);
    });
    return this.inspect(created as Trigger);
  }

  async update(namespace: string, name: string, { spec, paused }: Partial<Wish>): Promise<TriggerDescription> {
    const updated = await this.change(namespace, name, (current) => {
      if (!current) throw notFound(namespace, name);
      if (spec) this.check(namespace, name, spec);
      return { spec: spec ?? current.spec, paused: paused ?? current.paused, declared: current.declared };
    });
    return this.inspect(updated as Trigger);
  }

  async delete(namespace: string, name: string): Promise<void> {
    await this.change(namespace, name, (current) => {
      if (!current) throw notFound(namespace, name);
      return undefined;
    });
  }

  async describe(namespace: string, name: string): Promise<TriggerDescription> {
    const { trigger } = await this.definitions.read(namespace, name);
    if (!trigger) throw notFound(namespace, name);
    return this.inspect(trigger);
  }

  async list(namespace: string): Promise<TriggerDescription[]> {
    const triggers = (await this.definitions.all()).filter((trigger) => trigger.namespace === namespace);
    triggers.sort((a, b) => (a.name < b.name ? -1 : 1));
    return mapConcurrently(triggers, TRIGGERS_DESCRIBED_AT_ONCE, (trigger) => this.inspect(trigger));
  }

  /** Stores what `decide` makes of the current trigger, and asks it again if another change came first. */
  async change(namespace: string, name: string, decide: (current?: Trigger) => Wish | undefined) {
    for (;;) {
      const { trigger: current, replace } = await this.definitions.read(namespace, name);
      const wish = decide(current);
      const wanted = wish && JSON.parse(JSON.stringify({ ...current, ...wish }));
      if (isDeepStrictEqual(wanted, current)) return current;
      const next = wish && (await this.draft(namespace, name, wish, current));
      const isStored = await replace(next);
      const unused = isStored ? current : next;
      if (isStored) await this.options.spread();
      if (unused && current?.id !== next?.id) await this.discardPosition(unused);
      if (isStored) return next;
    }
  }

  /** The position is stored first, so that no node ever finds a trigger without one. */
  private async draft(namespace: string, name: string, wish: Wish, current: Trigger | undefined): Promise<Trigger> {
    const { catalog, topics, clock } = this.options;
    const now = clock.now();
    if (current?.spec.topic === wish.spec.topic) return { ...current, ...wish, updatedAt: now };
    const id = clock.entropy();
    const bookmarks = await topics.startOf(wish.spec);
    await new Position(catalog, id).create(bookmarks ?? {});
    const { startFrom } = wish.spec;
    const notBefore = typeof startFrom === 'number' && (!bookmarks || startFrom > now) ? startFrom : undefined;
    return {
      ...current,
      namespace,
      name,
      id,
      ...wish,
      notBefore,
      createdAt: current?.createdAt ?? now,
      updatedAt: now,
    };
  }

  /** One that stays behind takes a few bytes and is never read, which is no reason to fail the change. */
  private discardPosition({ id }: Trigger): Promise<void> {
    return new Position(this.options.catalog, id).delete().catch(() => {});
  }

  private check(namespace: string, name: string, spec: TriggerSpec): void {
    const flaw = flawOf(spec);
    if (flaw) throw refusal('INVALID_REQUEST', namespace, name, flaw);
    const message = this.options.policy.objection(namespace, spec.topic);
    if (message) throw new Refusal({ code: 'FORBIDDEN', message, details: { namespace, topic: spec.topic } });
  }

  private async inspect({ namespace, name, id, spec, paused, createdAt, updatedAt }: Trigger) {
    const { catalog, policy, topics, troubleOf } = this.options;
    const described: TriggerDescription = { namespace, name, spec, paused, createdAt, updatedAt };
    const objection = policy.objection(namespace, spec.topic);
    if (objection) return { ...described, problem: objection };
    try {
      const bookmarks = (await new Position(catalog, id).read()) ?? {};
      const { lag, problem, waiting } = standing(spec.topic, bookmarks, await topics.extents(spec.topic));
      return { ...described, lag, problem: problem ?? troubleOf(id) ?? waiting };
    } catch (error) {
      return { ...described, problem: describeError(error) };
    }
  }
}
