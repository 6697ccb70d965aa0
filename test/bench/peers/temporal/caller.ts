import { randomUUID } from 'node:crypto';
import { Client, Connection } from '@temporalio/client';
import { waitUntil } from '../../../stack/wait.js';
import { serveLoads } from '../../harness/load.js';

const ALREADY_EXISTS = 6;
const workflows = { call: 'threeCalls', run: 'threeRuns' };

const connection = Connection.lazy({ address: process.argv[2] });
const service = connection.workflowService;
const namespace = 'default';

await waitUntil('Temporal has the namespace', async () => {
  await service
    .registerNamespace({ namespace, workflowExecutionRetentionPeriod: { seconds: 86_400 } })
    .catch((error) => {
      if (error.code !== ALREADY_EXISTS) throw error;
    });
  await service.describeTaskQueue({ namespace, taskQueue: { name: 'bench' }, taskQueueType: 1 });
});

const client = new Client({ connection });
serveLoads((step, input) =>
  client.workflow.execute(workflows[step], { taskQueue: 'bench', workflowId: randomUUID(), args: [input] }),
);
