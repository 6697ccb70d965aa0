import { fork } from 'node:child_process';
import { basename } from 'node:path';
import { lastLines } from '../../stack/tools.js';
import type { Load, LoadResult } from './load.js';
import type { Scope } from './scope.js';

const ANSWER_TIMEOUT_SECONDS = 180;
const KEPT_OUTPUT_CHARACTERS = 20_000;

/** A caller, or a peer's worker. Only callers take loads. */
export interface Program {
  pid: number;
  load(load: Load): Promise<LoadResult>;
}

/** Starts a staged program and waits until it is ready. If it ends or stalls, the scope fails. */
export async function startProgram(scope: Scope, file: string, args: string[], env = {}): Promise<Program> {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(PERDURE|TEMPORAL|RESTATE|DBOS)_/.test(name));
  const child = fork(file, args, { execArgv: [], silent: true, env: { ...Object.fromEntries(inherited), ...env } });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream?.setEncoding('utf8').on('data', (text) => {
      output = (output + text).slice(-KEPT_OUTPUT_CHARACTERS);
    });
  }
  const fail = (what: string) => scope.fail(new Error(`${basename(file)} ${what}:\n${lastLines(output)}`));
  const ended = new Promise((resolve) => child.once('close', (code, signal) => resolve(code ?? signal)));
  ended.then((status) => fail(`ended (${status})`));
  child.on('error', scope.fail);
  scope.defer(() => child.kill('SIGKILL') && ended);

  function answer<Answer>(seconds: number): Promise<Answer> {
    const stall = setTimeout(() => fail(`gave no answer in ${seconds} s`), seconds * 1000).unref();
    return new Promise<Answer>((resolve) => child.once('message', resolve)).finally(() => clearTimeout(stall));
  }

  await answer(ANSWER_TIMEOUT_SECONDS);
  return {
    pid: child.pid as number,
    load(load) {
      child.send(load);
      return answer(load.seconds + ANSWER_TIMEOUT_SECONDS);
    },
  };
}
