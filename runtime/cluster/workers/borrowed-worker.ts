import type { Capabilities, FromWorker, Slots, ToWorker, WorkerInfo } from '../../../sdk/protocol/worker.js';
import type { Clock } from '../../common/clock.js';
import type { Attachment, WorkerPool } from '../../matching/worker-pool.js';
import type { ByKind } from '../links/mesh.js';
import { type Delays, SteadyFlag } from './steady-flag.js';
import type { WorkerLinks } from './worker-links.js';

/** A busy queue empties and refills with every task. Saying so each time would cost a message per task. */
const WANT_DELAYS: Delays = { riseMs: 0, fallMs: 15 };
/** A burst that this node's own workers will soon have taken is not worth another node's slots. */
const OWN_WORKER_WANT_DELAYS: Delays = { riseMs: 100, fallMs: 500 };

export interface WorkerSocket {
  node: string;
  socket: number;
  worker: WorkerInfo;
  connectedAt: number;
  confirmsSent?: true;
}

/** A worker as this node's shards reach it through one socket, on this node or another. */
export class BorrowedWorker {
  readonly isRemote: boolean;
  isDraining = false;
  private named: Capabilities | undefined;
  private slots: Slots = { workflows: 0, activities: 0 };
  /** One for each `confirmSent` without an answer. */
  private readonly sendWaiters: (() => void)[] = [];
  private attachment: Attachment | undefined;
  private hasOwnWorker: ByKind = { workflows: false, activities: false };
  private readonly wants: Record<keyof Slots, SteadyFlag>;

  constructor(
    readonly via: WorkerSocket,
    private readonly links: WorkerLinks,
    clock: Clock,
    private readonly onRemoteTask: () => void,
  ) {
    const flag = () => new SteadyFlag(clock, () => this.sendWants());
    this.isRemote = via.node !== links.mesh.self;
    this.wants = { workflows: flag(), activities: flag() };
  }

  /** It is the worker's newest socket, and the worker is not leaving. */
  get takesTasks(): boolean {
    return this.attachment !== undefined && !this.isDraining;
  }

  get capabilities(): readonly string[] {
    return this.named?.capabilities ?? [];
  }

  enter(pool: WorkerPool): void {
    if (this.attachment) return;
    const { isRemote, named } = this;
    this.attachment = pool.attach(
      this.via.worker,
      {
        isRemote,
        send: (message) => this.send(message),
        whenSent: () => this.whenSent(),
        wants: (wanted) => this.want(wanted),
      },
      this.slots,
    );
    if (named) this.attachment.receive(named);
    if (this.isDraining) this.attachment.receive({ type: 'draining' });
  }

  leave(): void {
    this.attachment?.detach();
    this.attachment = undefined;
    // They stay in the list, since their answers may still come.
    for (const resolve of this.sendWaiters) resolve();
    this.wants.workflows.set(false);
    this.wants.activities.set(false);
  }

  setSlots(slots: Slots): void {
    this.slots = slots;
    this.attachment?.setSlots(slots);
  }

  /** Says for which kinds of task this node holds workers that can do all that this one can. */
  setHasOwnWorker(hasOwnWorker: ByKind): void {
    const before = this.hasOwnWorker;
    this.hasOwnWorker = hasOwnWorker;
    if (before.workflows !== hasOwnWorker.workflows || before.activities !== hasOwnWorker.activities) this.sendWants();
  }

  receive(message: FromWorker): void {
    if (message.type === 'capabilities') this.named = message;
    else if (message.type === 'draining' || message.type === 'goodbye') this.isDraining = true;
    this.attachment?.receive(message);
  }

  askToReconnect(): void {
    this.links.toRelay(this.via.node, { type: 'askToReconnect', socket: this.via.socket });
  }

  onSent(): void {
    this.sendWaiters.shift()?.();
  }

  private whenSent(): Promise<void> | undefined {
    const { node, socket, confirmsSent } = this.via;
    if (!confirmsSent) return undefined;
    return new Promise((resolve) => {
      this.sendWaiters.push(resolve);
      this.links.toRelay(node, { type: 'confirmSent', socket });
    });
  }

  private send(message: ToWorker): void {
    this.links.toRelay(this.via.node, { type: 'toWorker', socket: this.via.socket, message });
    if (this.isRemote && (message.type === 'workflowTask' || message.type === 'activityTask')) this.onRemoteTask();
  }

  private want({ workflows, activities }: ByKind): void {
    const { wants, hasOwnWorker } = this;
    wants.workflows.follow(workflows, hasOwnWorker.workflows ? OWN_WORKER_WANT_DELAYS : WANT_DELAYS);
    wants.activities.follow(activities, hasOwnWorker.activities ? OWN_WORKER_WANT_DELAYS : WANT_DELAYS);
  }

  private sendWants(): void {
    const { via, wants, hasOwnWorker } = this;
    const wanted = { workflows: wants.workflows.value, activities: wants.activities.value };
    this.links.toRelay(via.node, { type: 'wants', socket: via.socket, wanted, hasOwnWorker });
  }
}
