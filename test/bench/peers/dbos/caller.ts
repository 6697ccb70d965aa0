import { randomUUID } from 'node:crypto';
import { DBOS } from '@dbos-inc/dbos-sdk';
import { serveLoads } from '../../harness/load.js';

const addOne = DBOS.registerStep(async (value: number) => value + 1, { name: 'addOne' });

const threeSteps = DBOS.registerWorkflow(
  async (input: number) => {
    let value = input;
    for (let step = 0; step < 3; step++) value = await addOne(value);
    return value;
  },
  { name: 'threeSteps' },
);

const [systemDatabaseUrl, poolSize] = process.argv.slice(2);
DBOS.setConfig({ name: 'bench', systemDatabaseUrl, systemDatabasePoolSize: Number(poolSize), logLevel: 'warn' });
await DBOS.launch();

serveLoads((_step, input) => DBOS.withNextWorkflowID(randomUUID(), () => threeSteps(input)));
