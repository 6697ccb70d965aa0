import { spawn } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

const requirements = {
  java: 'Java 17, which runs Kafka and Cassandra',
  mvn: 'Apache Maven, which fetches Kafka and Cassandra',
  go: 'Go 1.26 or later, which builds Kubernetes and Helm',
};

/** Returns the path of a program on PATH, or says what to install. */
export function requireTool(name: keyof typeof requirements): string {
  const path = (process.env.PATH ?? '')
    .split(delimiter)
    .map((directory) => join(directory, name))
    .find(isExecutable);
  if (path === undefined) {
    throw new Error(`"${name}" is not on PATH. Install ${requirements[name]}.`);
  }
  return path;
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export interface RunOptions {
  cwd?: string;
  /** Added to this process's environment. */
  env?: Record<string, string>;
  input?: string;
}

/** Runs a program to its end and returns its standard output. A failure quotes what it printed. */
export function run(command: string, args: string[], options: RunOptions = {}): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, { cwd: options.cwd, env: { ...process.env, ...options.env } });
    let stdout = '';
    let stderr = '';
    child.stdout.setEncoding('utf8').on('data', (text) => {
      stdout += text;
    });
    child.stderr.setEncoding('utf8').on('data', (text) => {
      stderr += text;
    });
    // A program that exits without reading is reported by its status, not by EPIPE.
    child.stdin.on('error', () => {}).end(options.input);
    child.on('error', reject);
    child.on('close', (code, signal) => {
      if (code === 0) return resolve(stdout);
      reject(new Error(`${command} ended with ${signal ?? `status ${code}`}:\n${lastLines(stdout + stderr)}`));
    });
  });
}

export function lastLines(text: string): string {
  return text.trimEnd().split('\n').slice(-40).join('\n');
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
