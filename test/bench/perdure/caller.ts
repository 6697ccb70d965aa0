import { randomUUID } from 'node:crypto';
import { Client } from 'perdure';
import { serveLoads } from '../harness/load.js';
import { threeCalls, threeRuns } from './workflows.js';

const workflows = { call: threeCalls, run: threeRuns };
const clients = process.argv.slice(2).map((url) => new Client({ url }));

serveLoads((step, input) => clients[input % clients.length].execute(workflows[step], input, { id: randomUUID() }));
