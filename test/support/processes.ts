import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const READY = /\bready\b.*?(https?:\/\/[^\s"]+)/;

export interface ProcessOptions {
  cwd?: string;
  /** Another Node than this one. */
  node?: string;
  /** An installed `perdure`, in place of the checkout's. */
  command?: string;
  /** Added to this process's variables, of which none that starts with `PERDURE_` is passed on. */
  env?: Record<string, string | undefined>;
  /** Is given both streams as they arrive. */
  onOutput?(text: string): void;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

const running = new Set<PerdureProcess>();
process.once('exit', () => {
  for (const child of running) child.signal('SIGKILL');
});

/** The built `perdure` command, running. Call `killProcesses` after each test or file that makes one. */
export class PerdureProcess {
  stdout = '';
  stderr = '';
  /** Both streams, in order of arrival. */
  output = '';
  /** Resolves once the process has ended and all its output is read. */
  readonly exited: Promise<Exit>;
  private readonly child;
  private readonly watchers = new Set<() => void>();

  constructor(args: string[], { cwd, env, onOutput, node = process.execPath, command = COMMAND }: ProcessOptions = {}) {
    if (!existsSync(command)) throw new Error('The perdure command is not built. Run "npm run build".');
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('PERDURE_'));
    this.child = spawn(node, [command, ...args], {
      cwd,
      // The first release's kafkajs retries differently under NODE_ENV=test, which vitest sets.
      env: { ...Object.fromEntries(inherited), NODE_ENV: undefined, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    running.add(this);
    for (const stream of ['stdout', 'stderr'] as const) {
      this.child[stream].setEncoding('utf8').on('data', (text: string) => {
        this[stream] += text;
        this.output += text;
        onOutput?.(text);
        for (const watcher of this.watchers) watcher();
      });
    }
    this.exited = new Promise((resolve, reject) => {
      this.child.once('error', reject);
      this.child.once('close', (code, signal) => {
        running.delete(this);
        resolve({ code, signal });
      });
    });
  }

  get pid(): number {
    return this.child.pid as number;
  }

  /** Rejects, with the output, if the process ends without having printed a match. */
  waitFor(pattern: RegExp): Promise<RegExpMatchArray> {
    return new Promise((resolve, reject) => {
      const look = () => {
        const match = this.output.match(pattern);
        if (!match) return;
        this.watchers.delete(look);
        resolve(match);
      };
      this.watchers.add(look);
      look();
      this.exited.then(({ code, signal }) => {
        reject(new Error(`perdure ended (${code ?? signal}) without printing ${pattern}:\n${this.output}`));
      }, reject);
    });
  }

  /** The URL that `dev` and `serve` listen on, or that `worker` is connected to. */
  async ready(): Promise<string> {
    return (await this.waitFor(READY))[1] as string;
  }

  /** For a process that runs too long to keep all that it prints. */
  forgetOutput(): void {
    [this.stdout, this.stderr, this.output] = ['', '', ''];
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<Exit> {
    this.signal(signal);
    return this.exited;
  }
}

/** Starts `dev`, `serve` or `worker` and waits until it is ready. */
export async function startPerdure(args: string[], options?: ProcessOptions) {
  const child = new PerdureProcess(args, options);
  return Object.assign(child, { url: await child.ready() });
}

/** Runs a command to its end. */
export async function runPerdure(args: string[], options?: ProcessOptions) {
  const child = new PerdureProcess(args, options);
  const exit = await child.exited;
  return { ...exit, stdout: child.stdout, stderr: child.stderr };
}

/** Kills every process that this test file started and that still runs. */
export async function killProcesses(): Promise<void> {
  await Promise.all([...running].map((child) => child.stop('SIGKILL')));
}
