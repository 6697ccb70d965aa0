import { coalesce } from '../../common/pacing.js';
import { describeError } from '../kafka-errors.js';
import type { TopicPolicy } from '../publishing/topic-policy.js';
import { Definitions } from './definitions.js';
import { groupOf, type RunnerOptions, TriggerRunner } from './runner.js';

/** How often the catalog is read again, for a node that missed the message about a change. */
const REFRESH_INTERVAL_MS = 5000;
const DRAIN_TIMEOUT_MS = 2000;

/** Runs every trigger of the catalog that is neither paused nor forbidden. Every node does, and Kafka shares the work. */
export class TriggerSupervisor {
  /** Follows the catalog as it is after the call. It never rejects. */
  readonly refresh = coalesce(() => this.follow());
  private readonly running = new Map<string, TriggerRunner>();
  private readonly stopping = new Set<TriggerRunner>();
  private cancelRefresh: (() => void) | undefined;
  private active = false;
  private suspended = false;

  constructor(private readonly options: RunnerOptions & { policy: TopicPolicy }) {}

  start(): void {
    this.active = true;
    void this.poll();
  }

  /** What keeps this node's share of the trigger from making progress. */
  troubleOf(triggerId: string): string | undefined {
    return this.running.get(triggerId)?.trouble;
  }

  /** Leaves this node's share of every trigger to the others, without a word to the store. */
  suspend(): void {
    this.suspended = true;
    for (const runner of this.stopping) runner.abandon();
    for (const runner of this.running.values()) {
      runner.abandon();
      void this.retire(runner, false);
    }
  }

  resume(): void {
    this.suspended = false;
    void this.refresh();
  }

  /** Call it while commands still get replies. */
  async close(): Promise<void> {
    const { clock, topics } = this.options;
    this.active = false;
    this.cancelRefresh?.();
    topics.interrupt();
    const runners = [...this.running.values(), ...this.stopping];
    const cancel = clock.after(DRAIN_TIMEOUT_MS, () => {
      for (const runner of runners) runner.hurry();
    });
    await Promise.all(runners.map((runner) => runner.stop()));
    cancel();
  }

  private async poll(): Promise<void> {
    await this.refresh();
    if (this.active) this.cancelRefresh = this.options.clock.after(REFRESH_INTERVAL_MS, () => void this.poll());
  }

  private async follow(): Promise<void> {
    const { catalog, policy, log } = this.options;
    try {
      const all = await new Definitions(catalog).all();
      if (!this.active || this.suspended) return;
      const wanted = all.filter(({ namespace, spec, paused }) => !paused && policy.allows(namespace, spec.topic));
      const [allIds, wantedIds] = [new Set(all.map(({ id }) => id)), new Set(wanted.map(({ id }) => id))];
      for (const [id, runner] of this.running) if (!wantedIds.has(id)) void this.retire(runner, !allIds.has(id));
      for (const trigger of wanted) {
        if (!this.running.has(trigger.id)) this.running.set(trigger.id, new TriggerRunner(this.options, trigger));
      }
      await Promise.all(wanted.map((trigger) => this.running.get(trigger.id)?.follow(trigger)));
    } catch (error) {
      if (this.active) log.warn({ cause: describeError(error) }, 'could not refresh the triggers');
    }
  }

  private async retire(runner: TriggerRunner, isDeleted: boolean): Promise<void> {
    const { cluster, topics } = this.options;
    this.running.delete(runner.trigger.id);
    this.stopping.add(runner);
    await runner.stop();
    this.stopping.delete(runner);
    // Otherwise dashboards would show its lag growing. The last node to leave succeeds.
    if (isDeleted && this.active) await topics.tryToDeleteGroup(groupOf(cluster, runner.trigger));
  }
}
