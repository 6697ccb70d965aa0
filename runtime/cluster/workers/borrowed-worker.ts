import type { FromWorker, Slots, WorkerInfo } from '../../../sdk/protocol/worker.js';
import type { Clock } from '../../common/clock.js';
import type { Attachment, WorkerPool } from '../../matching/worker-pool.js';
import type { Mesh, Wanted } from '../links/mesh.js';

/** A busy queue empties and refills with every task. Saying so each time would cost a message per task. */
const LINGER = 15;
const NOTHING: Wanted = { workflows: false, activities: false };

export interface WorkerSocket {
  node: string;
  socket: number;
  worker: WorkerInfo;
  connectedAt: number;
}

/** A worker as this node's shards reach it through one socket, on this node or another. */
export class BorrowedWorker {
  private slots: Slots = { workflows: 0, activities: 0 };
  private attachment: Attachment | undefined;
  private draining = false;
  private capabilities: readonly string[] = [];
  private wanted = NOTHING;
  private told = NOTHING;
  private cancelLinger: (() => void) | undefined;

  constructor(
    readonly via: WorkerSocket,
    private readonly mesh: Mesh,
    private readonly clock: Clock,
  ) {}

  enter(pool: WorkerPool): void {
    if (this.attachment) return;
    const { node, socket, worker } = this.via;
    this.attachment = pool.attach(
      worker,
      {
        send: (message) => this.mesh.send(node, { type: 'toWorker', socket, message }),
        wants: (wanted) => this.want(wanted),
      },
      this.slots,
    );
    const { capabilities } = this;
    if (capabilities.length > 0) this.attachment.receive({ type: 'capabilities', capabilities });
    if (this.draining) this.attachment.receive({ type: 'draining' });
  }

  leave(): void {
    this.attachment?.detach();
    this.attachment = undefined;
    this.cancelLinger?.();
    this.cancelLinger = undefined;
    this.wanted = NOTHING;
    this.tell(NOTHING);
  }

  setSlots(slots: Slots): void {
    this.slots = slots;
    this.attachment?.setSlots(slots);
  }

  receive(message: FromWorker): void {
    this.draining ||= message.type === 'draining';
    if (message.type === 'capabilities') this.capabilities = message.capabilities;
    this.attachment?.receive(message);
  }

  private want(wanted: Wanted): void {
    const { told } = this;
    this.wanted = wanted;
    this.tell({ workflows: told.workflows || wanted.workflows, activities: told.activities || wanted.activities });
    if (isSame(this.told, wanted)) return;
    this.cancelLinger ??= this.clock.after(LINGER, () => {
      this.cancelLinger = undefined;
      this.tell(this.wanted);
    });
  }

  private tell(wanted: Wanted): void {
    if (isSame(wanted, this.told)) return;
    this.told = wanted;
    this.mesh.send(this.via.node, { type: 'wants', socket: this.via.socket, wanted });
  }
}

function isSame(a: Wanted, b: Wanted): boolean {
  return a.workflows === b.workflows && a.activities === b.activities;
}
