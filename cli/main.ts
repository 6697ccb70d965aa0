#!/usr/bin/env node
import { report } from './errors.js';
import { dropUnmeantVariables } from './flags.js';
import { createProgram } from './program.js';

// A reader that goes away, as `head` does, is no reason to stop a node in mid-run.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

dropUnmeantVariables(process.env);
const code = await createProgram()
  .parseAsync()
  .then(() => 0, report);

// A user's module may hold connections open, so the process does not wait to run out of work.
for (const stream of [process.stdout, process.stderr]) await new Promise((flushed) => stream.write('', flushed));
process.exit(code);
