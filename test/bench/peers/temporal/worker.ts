import { fileURLToPath } from 'node:url';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { announceReady } from '../../harness/load.js';

const SLOTS = 1024;
const POLLS = 16;

Runtime.install({ logger: new DefaultLogger('WARN') });
const worker = await Worker.create({
  connection: await NativeConnection.connect({ address: process.argv[2] }),
  taskQueue: 'bench',
  workflowsPath: fileURLToPath(new URL('workflows.js', import.meta.url)),
  activities: { addOne: async (value: number) => value + 1 },
  maxCachedWorkflows: 2 * SLOTS,
  maxConcurrentWorkflowTaskExecutions: SLOTS,
  maxConcurrentActivityTaskExecutions: SLOTS,
  maxConcurrentLocalActivityExecutions: SLOTS,
  maxConcurrentWorkflowTaskPolls: POLLS,
  maxConcurrentActivityTaskPolls: POLLS,
});
announceReady();
await worker.run();
