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
  /** Each is given every line that the process prints. */
  readonly listeners = new Set<(line: string) => void>();
  private process: PerdureProcess | undefined;

  constructor(private readonly options: MemberOptions) {}

  get running(): boolean {
    return this.process !== undefined;
  }

  get pid(): number | undefined {
    return this.process?.pid;
  }

  async start(): Promise<void> {
    const { name, args, env, logFile, onProblem } = this.options;
    let isReady = false;
    let partLine = '';
    const onOutput = (text: string) => {
      appendFileSync(logFile, text);
      if (isReady) process.forgetOutput();
      const lines = (partLine + text).split('\n');
      partLine = lines.pop() as string;
      for (const line of lines) for (const listener of this.listeners) listener(line);
    };
    const process = new PerdureProcess(args, { env, onOutput });
    this.process = process;
    void process.exited.then(({ code, signal }) => {
      if (this.process === process) onProblem(`${name} ended by itself (${code ?? signal}).`);
    });
    await process.ready();
    isReady = true;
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
