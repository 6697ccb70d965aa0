import { createServer } from 'node:http2';
import { createEndpointHandler, service, type WorkflowContext, workflow } from '@restatedev/restate-sdk';
import { loopback } from '../../../stack/ports.js';
import { announceReady } from '../../harness/load.js';

const adder = service({ name: 'adder', handlers: { addOne: async (_ctx: unknown, value: number) => value + 1 } });

const threeCalls = workflow({
  name: 'threeCalls',
  handlers: {
    async run(ctx: WorkflowContext, input: number) {
      let value = input;
      for (let step = 0; step < 3; step++) value = await ctx.serviceClient(adder).addOne(value);
      return value;
    },
  },
});

const threeRuns = workflow({
  name: 'threeRuns',
  handlers: {
    async run(ctx: WorkflowContext, input: number) {
      let value = input;
      for (let step = 0; step < 3; step++) value = await ctx.run('addOne', () => value + 1);
      return value;
    },
  },
});

// The SDK's own `serve` would listen on every interface.
const handler = createEndpointHandler({ services: [adder, threeCalls, threeRuns] });
createServer({ maxSessionMemory: 256 }, handler).listen(Number(process.argv[2]), loopback, announceReady);
