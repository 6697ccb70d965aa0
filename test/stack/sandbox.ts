import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Daemon, type DaemonOptions } from './daemon.js';

/** What every started server offers, whether it is one process or several. */
export interface Server {
  /** A temporary folder with its settings, data and logs. */
  readonly directory: string;
  /** The processes that run now. */
  pids(): number[];
  /** Ends the processes and deletes the folder. Safe to call twice. */
  stop(): Promise<void>;
  /** Lets the processes outlive this one. Otherwise they end with it. */
  detach(): void;
}

/** A process that tests can crash and bring back. */
export interface Restartable {
  /** Sends SIGKILL and waits for the exit. The data stays. */
  kill(): Promise<void>;
  /** Shuts down gracefully if running, then serves the same data on the same ports. */
  restart(): Promise<void>;
  /** Sends SIGSTOP: its connections stay open, and nothing answers on them. */
  freeze(): void;
  thaw(): void;
}

/** One server of a cluster of three. */
export interface ClusterMember extends Restartable {
  /** `host:port` */
  readonly address: string;
  /** Sends SIGTERM and waits for the exit. The data stays. */
  stop(): Promise<void>;
}

export function restartable(daemon: Daemon): Restartable {
  return {
    kill: () => daemon.kill(),
    restart: () => daemon.restart(),
    freeze: () => daemon.freeze(),
    thaw: () => daemon.thaw(),
  };
}

export function clusterMember(address: string, daemon: Daemon): ClusterMember {
  return { ...restartable(daemon), address, stop: () => daemon.stop() };
}

export interface Sandbox {
  readonly directory: string;
  /** Adds a process, not yet started, that logs to `<name>.log`. */
  daemon(options: Omit<DaemonOptions, 'directory' | 'logFile'>): Daemon;
}

/** Runs `setUp` in a fresh folder. If it fails, nothing that it started is left behind. */
export async function startInSandbox<T>(name: string, setUp: (sandbox: Sandbox) => Promise<T>): Promise<T & Server> {
  const directory = await mkdtemp(join(tmpdir(), `perdure-${name}-`));
  const daemons: Daemon[] = [];
  const server: Server = {
    directory,
    pids: () => daemons.flatMap((daemon) => daemon.pid ?? []),
    async stop() {
      // The data is about to go, so a graceful shutdown would only cost time.
      await Promise.all(daemons.map((daemon) => daemon.kill()));
      await rm(directory, { recursive: true, force: true });
    },
    detach() {
      for (const daemon of daemons) daemon.detach();
    },
  };
  const daemon: Sandbox['daemon'] = (options) => {
    const added = new Daemon({ ...options, directory, logFile: join(directory, `${options.name}.log`) });
    daemons.push(added);
    return added;
  };
  try {
    return { ...(await setUp({ directory, daemon })), ...server };
  } catch (error) {
    await server.stop();
    throw error;
  }
}
