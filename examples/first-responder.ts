// Asks three couriers at once, takes the first offer, and cancels the other requests.
import { activity, workflow } from 'perdure';
import { embed } from 'perdure/embedded';

const askCourier = activity(
  'askCourier',
  async (ctx, courier: string) => {
    if (courier === 'drone') throw new Error('too windy');
    if (courier === 'van') {
      // This one never answers. A real request would pass `ctx.signal` to fetch.
      if (!ctx.signal.aborted) await new Promise((resolve) => ctx.signal.addEventListener('abort', resolve));
      console.log('The request to the van was withdrawn');
      throw ctx.signal.reason;
    }
    return `The ${courier} takes the job`;
  },
  { retry: { maxAttempts: 1 } },
);

const dispatch = workflow('dispatch', (ctx, couriers: string[]) =>
  // Whatever still runs when a scope ends is canceled.
  ctx.scope(() => Promise.any(couriers.map((courier) => ctx.call(askCourier, courier))), { timeout: '1m' }),
);

const { client, close } = await embed({ workflows: [dispatch], activities: [askCourier] });
console.log(await client.execute(dispatch, ['van', 'drone', 'bike']));
await close();
