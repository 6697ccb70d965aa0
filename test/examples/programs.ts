import { fileURLToPath } from 'node:url';
import { PerdureProcess, type ProcessOptions } from '../support/processes.js';

export const example = (name: string) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

/** Starts a TypeScript program that prints its URL when it is ready. It is one process, so a kill reaches it. */
export async function startProgram(name: string, options: ProcessOptions) {
  const loader = new URL('../../node_modules/tsx/dist/loader.mjs', import.meta.url);
  const env = { NODE_OPTIONS: `--import=${loader}`, ...options.env };
  const program = new PerdureProcess([], { ...options, env, command: example(name) });
  return Object.assign(program, { url: await program.ready() });
}
