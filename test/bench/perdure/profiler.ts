import { renameSync, writeFileSync } from 'node:fs';
import { Session } from 'node:inspector';
import { join } from 'node:path';
import { isMainThread } from 'node:worker_threads';

// Loaded with --import. Unlike --cpu-prof it leaves out start-up and warm-up: SIGUSR2 starts a profile, and ends it.

if (isMainThread) {
  const path = join(import.meta.dirname, `${process.pid}.cpuprofile`);
  const session = new Session();
  let running = false;
  session.connect();
  session.post('Profiler.enable');
  process.on('SIGUSR2', () => {
    running = !running;
    if (running) return session.post('Profiler.start', () => writeFileSync(`${path}.started`, ''));
    session.post('Profiler.stop', (error, answer) => {
      if (error) throw error;
      writeFileSync(`${path}.started`, JSON.stringify(answer.profile));
      renameSync(`${path}.started`, path);
    });
  });
}
