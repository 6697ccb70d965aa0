import type { TopicPolicy } from '../kafka/publishing/topic-policy.js';
import { type Declaration, reconcileDeclared } from '../kafka/triggers/declared.js';
import type { RunnerOptions } from '../kafka/triggers/runner.js';
import { TriggerService } from '../kafka/triggers/service.js';
import { SourceTopics } from '../kafka/triggers/source-topics.js';
import { TriggerSupervisor } from '../kafka/triggers/supervisor.js';
import type { Namespaces } from '../store/namespaces.js';
import type { Mesh } from './links/mesh.js';
import { TriggerBroadcast } from './trigger-broadcast.js';

const RECONCILE_RETRY_MS = 10_000;

export interface ClusterTriggersOptions extends Omit<RunnerOptions, 'topics'> {
  mesh: Mesh;
  policy: TopicPolicy;
  namespaces: Namespaces;
  /** Undefined leaves the declared triggers as they are. */
  declared: Declaration[] | undefined;
}

/** Joins the parts that triggers need on one node. */
export class ClusterTriggers {
  readonly service: TriggerService;
  private readonly supervisor: TriggerSupervisor;
  private cancelReconcile: (() => void) | undefined;
  private closed = false;

  constructor(private readonly options: ClusterTriggersOptions) {
    const parts = { ...options, topics: new SourceTopics(options) };
    const supervisor = new TriggerSupervisor(parts);
    const broadcast = new TriggerBroadcast(options.mesh, options.clock, supervisor.refresh);
    this.supervisor = supervisor;
    this.service = new TriggerService({
      ...parts,
      troubleOf: (id) => supervisor.troubleOf(id),
      spread: () => broadcast.send(),
    });
  }

  async start(): Promise<void> {
    await this.reconcile();
    if (!this.closed) this.supervisor.start();
  }

  suspend(): void {
    this.supervisor.suspend();
  }

  resume(): void {
    this.supervisor.resume();
  }

  close(): Promise<void> {
    this.closed = true;
    this.cancelReconcile?.();
    return this.supervisor.close();
  }

  private async reconcile(): Promise<void> {
    const { declared, clock } = this.options;
    if (!declared || (await reconcileDeclared(declared, { ...this.options, service: this.service }))) return;
    if (!this.closed) this.cancelReconcile = clock.after(RECONCILE_RETRY_MS, () => void this.reconcile());
  }
}
