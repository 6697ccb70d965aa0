import { appendFileSync } from 'node:fs';
import { PerdureProcess } from '../support/processes.js';

export interface MemberOptions {
  name: string;
  args: string[];
  env: Record<string, string>;
  logFile: string;
  /** The process ended unasked, or failed when asked. */
  onProblem(problem: string): void;
}

/** A node or a worker, through all its restarts. */
export class Member {
  private process: PerdureProcess | undefined;

  constructor(private readonly options: MemberOptions) {}

  get running(): boolean {
    return this.process !== undefined;
  }

  async start(): Promise<void> {
    const { name, args, env, logFile, onProblem } = this.options;
    const process = new PerdureProcess(args, { env });
    this.process = process;
    void process.exited.then(({ code, signal }) => {
      appendFileSync(logFile, process.output);
      if (this.process === process) onProblem(`${name} ended by itself (${code ?? signal}).`);
    });
    await process.ready();
  }

  async stop(signal: 'SIGTERM' | 'SIGKILL'): Promise<void> {
    const { name, onProblem } = this.options;
    const { process } = this;
    this.process = undefined;
    const exit = await process?.stop(signal);
    if (exit && signal === 'SIGTERM' && exit.code !== 0) {
      onProblem(`${name} did not stop cleanly (${exit.code ?? exit.signal}).`);
    }
  }

  signal(signal: 'SIGSTOP' | 'SIGCONT'): void {
    this.process?.signal(signal);
  }
}
