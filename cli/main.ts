#!/usr/bin/env node
import module from 'node:module';
import { report } from './errors.js';
import { dropUnmeantVariables } from './variables.js';

// A reader that goes away, as `head` does, is no reason to stop a node in mid-run.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

// Node 22 and later can keep compiled code between starts. It covers only what is imported afterwards.
module.enableCompileCache?.();
const { createProgram } = await import('./program.js');

dropUnmeantVariables(process.env);
const code = await createProgram()
  .parseAsync()
  .then(() => 0, report);

// A user's module may hold connections open, so the process does not wait to run out of work.
for (const stream of [process.stdout, process.stderr]) await new Promise((flushed) => stream.write('', flushed));
process.exit(code);
