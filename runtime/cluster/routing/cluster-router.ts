import type { ReadAnswer, ReadRequest } from '../../contracts/reads.js';
import type { Caller, Execution, Router, StartSubmission, Submission } from '../../contracts/router.js';
import { CommandRouter, type CommandRouterOptions } from './commands.js';
import { ReadRouter } from './reads.js';

/** Takes commands to their shards through Kafka, and reads over the links. */
export class ClusterRouter implements Router {
  private readonly commands: CommandRouter;
  private readonly reads: ReadRouter;

  constructor(options: CommandRouterOptions) {
    this.commands = new CommandRouter(options);
    this.reads = new ReadRouter(options.mesh, options.directory, options.shardCount, options.clock);
  }

  submit(command: Submission, signal?: AbortSignal): Promise<unknown> {
    return this.commands.submit(command, signal);
  }

  execute(command: StartSubmission, waitMs: number, caller: Caller): Promise<Execution> {
    return this.commands.execute(command, waitMs, caller);
  }

  read<Request extends ReadRequest>(request: Request, signal?: AbortSignal): Promise<ReadAnswer<Request>> {
    return this.reads.read(request, signal);
  }

  close(): void {
    this.commands.close();
    this.reads.close();
  }
}
