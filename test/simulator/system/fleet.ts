import { SILENT_LOG } from '../../../runtime/common/logging.js';
import type { Stage } from '../stage.js';
import { definitions } from '../workload/workflows.js';
import { sdk } from '../world/globals.js';
import { Process } from '../world/world.js';
import type { Cluster } from './cluster.js';
import { Relay } from './relay.js';

/** A production `Worker`, whose socket is simulated. */
export class WorkerProcess extends Process {
  relay: Relay | undefined;
  private readonly worker;

  constructor(
    name: string,
    private readonly stage: Stage,
    private readonly cluster: Cluster,
    readonly taskQueue: string,
    fixed: boolean,
  ) {
    super(name);
    const { random, now: startedAt } = stage.world;
    const options = {
      ...definitions(stage, this, fixed),
      taskQueue,
      identity: name,
      logger: SILENT_LOG,
      maxConcurrentWorkflows: random.pick([2, 50]),
      maxConcurrentActivities: random.pick([3, 50]),
      cacheSize: random.pick([0, 2, 100, 100]),
      shutdownGrace: random.pick([0, 2000]),
      loopTimeout: 0,
    };
    let dialed: (value?: unknown) => void;
    const loaded = new Promise((resolve) => (dialed = resolve));
    this.worker = new sdk.Worker(options, (channel) => {
      dialed();
      return this.accept(channel, startedAt);
    });
    // A worker imports its engine before it dials.
    stage.world.standStill(() => Promise.race([loaded, this.worker.run({ shutdownSignals: [] })]));
  }

  crash(): void {
    this.alive = false;
    this.relay?.close(8000);
  }

  async shutDown(): Promise<void> {
    await this.worker.shutdown();
    this.alive = false;
  }

  private accept(channel, startedAt: number) {
    const { world, weather } = this.stage;
    let relay: Relay | undefined;
    let closed = false;
    const welcome = (info) => {
      if (closed) return;
      // Its own id and start time come from sources that the seed does not reach.
      relay = this.relay = new Relay(this.stage, this, { ...info, id: this.name, startedAt }, channel);
      for (const node of this.cluster.nodes) relay.link(node);
    };
    return {
      send: (message) => {
        if (message.type !== 'hello') relay?.fromWorker(message);
        else world.after(weather.strikes('lostReply') ? weather.lateness() : 1, () => welcome(message.worker), this);
      },
      close: () => {
        closed = true;
      },
    };
  }
}

/** The workers. */
export class Fleet {
  /** Those that have not been told to stop. */
  workers: WorkerProcess[] = [];
  private started = 0;

  constructor(
    private readonly stage: Stage,
    private readonly cluster: Cluster,
  ) {
    cluster.onNodeStarted = (node) => {
      for (const worker of this.workers) worker.relay?.link(node);
    };
  }

  start({ taskQueue = 'default', fixed = false } = {}): void {
    this.workers.push(new WorkerProcess(`worker-${++this.started}`, this.stage, this.cluster, taskQueue, fixed));
  }

  remove(worker: WorkerProcess): void {
    this.workers = this.workers.filter((other) => other !== worker);
  }
}
