// A step that fails on bad data does not fail the run: it waits for someone to send a correction.
import { ApplicationFailure, activity, findCause, signal, workflow } from 'perdure';
import { embed } from 'perdure/embedded';

class BadPostcode extends ApplicationFailure {}

const correction = signal<string>('correction');

const printLabel = activity(
  'printLabel',
  async (_ctx, postcode: string) => {
    if (!/^\d{5}$/.test(postcode)) throw new BadPostcode(`${postcode} is not a postcode`);
    return `Printed a label for ${postcode}`;
  },
  { retry: { nonRetryable: [BadPostcode] } },
);

const delivery = workflow('delivery', async (ctx, postcode: string) => {
  while (true) {
    try {
      return await ctx.call(printLabel, postcode);
    } catch (error) {
      const problem = findCause(error, BadPostcode);
      if (!problem) throw error;
      ctx.publish(problem.message);
      postcode = await ctx.receive(correction);
      ctx.publish(undefined);
    }
  }
});

const { client, close } = await embed({ workflows: [delivery], activities: [printLabel] });

const parcel = await client.start(delivery, '1O115');
for await (const change of parcel.watch()) {
  if (change.type === 'event' || !change.run.state) continue;
  console.log('Needs a correction:', change.run.state);
  break;
}
await parcel.signal(correction, '10115');
console.log(await parcel.result());
await close();
