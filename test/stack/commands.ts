import { rm } from 'node:fs/promises';
import { livePids, readRecord, removeRecord, type ServerRecord, writeRecord } from './records.js';
import type { Service, Variables } from './services.js';
import { messageOf } from './tools.js';
import { waitUntil } from './wait.js';

// Only `export` lines go to standard output, so that a shell can evaluate it.

export async function install(service: Service): Promise<void> {
  console.error(`${service.name}: installed in ${await service.install()}`);
}

export async function start(service: Service): Promise<void> {
  const earlier = await readRecord(service.name);
  if (earlier && isWhole(earlier)) return status(service);
  if (earlier) await discard(service, earlier);

  const { server, variables } = await service.start({ optimized: true });
  try {
    await writeRecord(service.name, { directory: server.directory, pids: server.pids(), variables });
  } catch (error) {
    await server.stop();
    throw error;
  }
  server.detach();
  console.error(`${service.name}: started, with logs in ${server.directory}`);
  printExports(variables);
}

export async function stop(service: Service): Promise<void> {
  const record = await readRecord(service.name);
  if (record) await discard(service, record);
  console.error(`${service.name}: ${record ? 'stopped' : 'not running'}`);
}

export async function status(service: Service): Promise<void> {
  const record = await readRecord(service.name);
  if (!record) throw new Error('not running');
  if (!isWhole(record)) throw new Error(`has exited, with logs in ${record.directory}`);
  await service.probe(record.variables).catch((error) => {
    throw new Error(`runs but does not answer, with logs in ${record.directory}: ${messageOf(error)}`);
  });
  console.error(`${service.name}: running as pid ${record.pids.join(', ')}, with logs in ${record.directory}`);
  printExports(record.variables);
}

function isWhole(record: ServerRecord): boolean {
  return livePids(record).length === record.pids.length;
}

async function discard(service: Service, record: ServerRecord): Promise<void> {
  // The data is about to go, so a graceful shutdown would only cost time.
  for (const pid of livePids(record)) process.kill(pid, 'SIGKILL');
  await waitUntil(`${service.name} exits`, () => {
    const left = livePids(record);
    if (left.length > 0) throw new Error(`pid ${left.join(', ')} still runs`);
  });
  await rm(record.directory, { recursive: true, force: true });
  await removeRecord(service.name);
}

function printExports(variables: Variables): void {
  for (const [name, value] of Object.entries(variables)) {
    const word = /^[\w./:,-]+$/.test(value) ? value : `'${value.replaceAll("'", "'\\''")}'`;
    console.log(`export ${name}=${word}`);
  }
}
