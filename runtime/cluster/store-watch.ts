import type { Clock } from '../common/clock.js';
import type { Mesh } from './links/mesh.js';

export const PROBE_INTERVAL_MS = 2000;
/** After an outage of the whole store one node reconnects before another, but not by this many probes. */
export const MAX_FAILED_PROBES = 3;

export interface StoreWatchOptions {
  mesh: Mesh;
  clock: Clock;
  /** Every node must ask for the same row, so that replicas that are down fail them all alike. */
  probe(): Promise<unknown>;
  /** Whether this node could take over another's shards. */
  isMember(): boolean;
  onCutOff(): void;
  onBack(): void;
}

/**
 * Notices when this node gets no answer from the store although another member does. Silence alone does not count:
 * while the store is down for all, the nodes stay as they are, and so go on without a rebalance.
 */
export class StoreWatch {
  private answered = true;
  private peerGotAnswer = false;
  /** Counts probes, not time, so that a pause of this process is not taken for a cut. */
  private failedProbes = 0;
  private cutOff = false;
  private cancel: (() => void) | undefined;

  constructor(private readonly options: StoreWatchOptions) {
    options.mesh.subscribe({
      onMessage: (node, { type }) => {
        if (type === 'storeSilent') this.probeFor(node);
        else if (type === 'storeAnswers') this.peerGotAnswer = true;
      },
    });
  }

  start(): void {
    this.cancel = this.options.clock.after(PROBE_INTERVAL_MS, () => {
      this.start();
      if (!this.answered && !this.cutOff) this.onSilence();
      this.answered = false;
      this.peerGotAnswer = false;
      this.probe(() => this.onAnswer());
    });
  }

  close(): void {
    this.cancel?.();
    this.cancel = undefined;
  }

  private onSilence(): void {
    const { mesh, onCutOff } = this.options;
    this.failedProbes = this.peerGotAnswer ? this.failedProbes + 1 : 0;
    this.cutOff = this.failedProbes >= MAX_FAILED_PROBES;
    if (this.cutOff) onCutOff();
    else for (const node of mesh.nodes()) if (node !== mesh.self) mesh.send(node, { type: 'storeSilent' });
  }

  private onAnswer(): void {
    this.answered = true;
    this.failedProbes = 0;
    if (!this.cutOff) return;
    this.cutOff = false;
    this.options.onBack();
  }

  private probeFor(node: string): void {
    const { mesh, isMember } = this.options;
    this.probe(() => isMember() && mesh.send(node, { type: 'storeAnswers' }));
  }

  private probe(answered: () => void): void {
    this.options.probe().then(
      () => this.cancel && answered(),
      () => {},
    );
  }
}
