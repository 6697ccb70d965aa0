import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { killProcesses } from '../support/processes.js';

const MIB = 1024 * 1024;

/** A folder in which a running process soon fails to write, until `makeRoom`. */
export interface SmallDisk {
  folder: string;
  /** What Perdure is to say about it. */
  complaint: RegExp;
  restrict(pid: number): void;
  makeRoom(pid: number): void;
}

const mount = (folder: string) => spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=16m', 'tmpfs', folder]).status === 0;

/** A real file system where this user may mount one, and else a limit on the size of the process's files. */
export function createSmallDisk(kind: 'full disk' | 'limit on file size'): SmallDisk {
  const parent = mkdtempSync(join(tmpdir(), 'perdure-disk-'));
  const folder = join(parent, 'disk');
  mkdirSync(folder);
  const mounted = kind === 'full disk' && mount(folder);
  onTestFinished(async () => {
    await killProcesses();
    if (mounted) execFileSync('umount', [folder]);
    rmSync(parent, { recursive: true });
  });
  if (mounted) {
    const ballast = join(folder, 'ballast');
    return {
      folder,
      complaint: /The disk that holds .* is full/,
      restrict: () => writeFileSync(ballast, Buffer.alloc(14 * MIB)),
      makeRoom: () => rmSync(ballast),
    };
  }
  // The soft limit of `ulimit -f`, set from outside so that it can be lifted again.
  const limit = (pid, bytes) => void execFileSync('prlimit', ['--pid', `${pid}`, `--fsize=${bytes}:`]);
  return {
    folder,
    complaint: /Cannot read or write .* limit on file size/,
    restrict: (pid) => limit(pid, 2 * MIB),
    makeRoom: (pid) => limit(pid, 'unlimited'),
  };
}
