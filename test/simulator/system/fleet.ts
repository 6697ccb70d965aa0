import { SILENT_LOG } from '../../../runtime/common/logging.js';
import type { Stage } from '../stage.js';
import { SIDE_QUEUE } from '../workload/plans.js';
import { definitions, stormyCodec } from '../workload/workflows.js';
import { sdk } from '../world/globals.js';
import { Socket } from '../world/socket.js';
import { Process } from '../world/world.js';
import type { Cluster } from './cluster.js';

/** A production `Worker`, whose socket is simulated. */
export class WorkerProcess extends Process {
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
      codec: taskQueue === SIDE_QUEUE ? stormyCodec(stage) : undefined,
      identity: name,
      logger: SILENT_LOG,
      maxConcurrentWorkflows: random.pick([2, 50]),
      maxConcurrentActivities: random.pick([3, 50]),
      cacheSize: random.pick([0, 2, 100, 100]),
      // The largest runs fit the smaller one, but not many at once.
      memoryLimit: random.pick([8e6, 1e9]),
      shutdownGrace: random.pick([0, 2000]),
      loopTimeout: 0,
    };
    let dialed: (value?: unknown) => void;
    const loaded = new Promise((resolve) => (dialed = resolve));
    this.worker = new sdk.Worker(options, (channel) => {
      dialed();
      return this.dial(channel, startedAt);
    });
    // A worker imports its engine before it dials.
    stage.world.standStill(() => Promise.race([loaded, this.worker.run({ shutdownSignals: [] })]));
  }

  crash(): void {
    this.alive = false;
    this.disconnect(8000);
  }

  /** Its node and it each notice up to `longestMs` later. */
  disconnect(longestMs: number): void {
    for (const socket of this.sockets) socket.cut(longestMs);
  }

  async shutDown(): Promise<void> {
    await this.worker.shutdown();
    this.alive = false;
  }

  /** Connects the worker's channel to some node, as the gateway's socket would. */
  private dial(channel, startedAt: number) {
    const { world, weather, ledger } = this.stage;
    const node = this.alive ? this.cluster.anyGateway() : undefined;
    if (!node) {
      world.after(weather.latency(), () => channel.close(), this);
      return { send() {}, close() {} };
    }
    world.note?.(`${this.name} dials ${node.name}`);
    const [ours, theirs] = Socket.pair(world, weather, this, node);
    ours.onMessage = (message) => channel.send(message);
    ours.onClose = () => channel.close();
    theirs.onMessage = (hello) => {
      const accepted = node.runtime.acceptWorker({
        send(message) {
          if (message.type === 'activityTask') world.failIfThrows(() => ledger.effects.dispatched(message));
          theirs.send(message);
        },
        whenSent: () => world.sleep(weather.latency(), node),
        close: () => world.after(0, () => theirs.drop(), node),
      });
      theirs.onMessage = (message) => accepted.send(message);
      theirs.onClose = () => accepted.close();
      // Its own id and start time come from sources that the seed does not reach.
      accepted.send({ ...hello, worker: { ...hello.worker, id: this.name, startedAt } });
    };
    return { send: (message) => ours.send(message), close: () => ours.close() };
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
  ) {}

  start({ taskQueue = 'default', fixed = false } = {}): void {
    this.workers.push(new WorkerProcess(`worker-${++this.started}`, this.stage, this.cluster, taskQueue, fixed));
  }

  remove(worker: WorkerProcess): void {
    this.workers = this.workers.filter((other) => other !== worker);
  }
}
