import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { serveLoads } from '../../harness/load.js';

const workflows = { call: 'threeCalls', run: 'threeRuns' };
const ingress = process.argv[2];
// Restate's own client uses fetch, which would take more of the cores that Restate shares with it.
const agent = new Agent({ keepAlive: true, maxFreeSockets: Number.POSITIVE_INFINITY });
const options = { agent, method: 'POST', headers: { 'content-type': 'application/json' } };

serveLoads(async (step, input) => {
  const sent = request(`${ingress}/${workflows[step]}/${randomUUID()}/run`, options).end(JSON.stringify(input));
  const [response] = await once(sent, 'response');
  const body = await text(response);
  if (response.statusCode !== 200) throw new Error(`Restate answered ${response.statusCode}: ${body}`);
  return JSON.parse(body);
});
