import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { lastLines, messageOf } from './tools.js';
import { waitUntil } from './wait.js';

export interface DaemonOptions {
  name: string;
  command: string;
  args: string[];
  directory: string;
  logFile: string;
  /** What the log says once the server is up. Probing sooner would only slow it down. */
  readyLine?: string;
  /** Throws until the server really serves. */
  probe?: () => Promise<unknown>;
}

const shutdownGraceMs = 30_000;

/** One server process, which can be ended and started again with the same arguments. */
export class Daemon {
  readonly #options: DaemonOptions;
  #child: ChildProcess | undefined;
  #watchdog: ChildProcess | undefined;

  constructor(options: DaemonOptions) {
    this.#options = options;
  }

  /** Undefined while the process is not running. */
  get pid(): number | undefined {
    const child = this.#child;
    return child?.exitCode === null && child.signalCode === null ? child.pid : undefined;
  }

  async start(): Promise<void> {
    const { name, logFile, readyLine, probe } = this.#options;
    const logStart = await this.#spawn();
    const log = () => readFileSync(logFile).subarray(logStart).toString();
    const hasExited = () => this.pid === undefined;
    const check = async () => {
      if (hasExited()) throw new Error('the process exited');
      if (readyLine && !log().includes(readyLine)) throw new Error(`it has not logged "${readyLine}"`);
      await probe?.();
    };
    try {
      await waitUntil(`${name} serves`, check, hasExited);
    } catch (cause) {
      await this.kill();
      throw new Error(`${messageOf(cause)}. Its log ends:\n${lastLines(log())}`, { cause });
    }
  }

  async stop(): Promise<void> {
    const impatience = setTimeout(() => this.#child?.kill('SIGKILL'), shutdownGraceMs);
    // A frozen process would not see the signal.
    this.thaw();
    await this.#end('SIGTERM');
    clearTimeout(impatience);
  }

  async restart(): Promise<void> {
    await this.stop();
    await this.start();
  }

  freeze(): void {
    this.#child?.kill('SIGSTOP');
  }

  thaw(): void {
    this.#child?.kill('SIGCONT');
  }

  kill(): Promise<void> {
    return this.#end('SIGKILL');
  }

  /** Lets the server outlive this process. */
  detach(): void {
    this.#watchdog?.kill('SIGKILL');
    this.#child?.unref();
  }

  async #end(signal: NodeJS.Signals): Promise<void> {
    if (this.#child === undefined || this.pid === undefined) return;
    this.#child.ref();
    const exited = once(this.#child, 'exit');
    this.#child.kill(signal);
    await exited;
  }

  /** Returns the offset at which this life's log begins. */
  async #spawn(): Promise<number> {
    const { command, args, directory, logFile } = this.#options;
    const log = openSync(logFile, 'a');
    const logStart = fstatSync(log).size;
    const child = spawn(command, args, { cwd: directory, detached: true, stdio: ['ignore', log, log] });
    closeSync(log);
    await once(child, 'spawn');
    this.#child = child;
    this.#watchdog = killWhenOrphaned(child);
    return logStart;
  }
}

/**
 * Test runners kill their workers, and then no exit handler runs. A pipe closes however this
 * process ends, so a shell waits on one and takes the server down.
 */
function killWhenOrphaned(child: ChildProcess): ChildProcess {
  const watchdog = spawn('/bin/sh', ['-c', `read -r _; kill -9 ${child.pid}`], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // Once the server is gone, its pid may pass to a stranger.
  child.on('exit', () => watchdog.kill('SIGKILL'));
  return watchdog;
}
