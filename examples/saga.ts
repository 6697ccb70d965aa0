// Books a trip part by part. When one part fails, the earlier ones are undone, newest first.
import { ApplicationFailure, activity, WorkflowFailure, workflow } from 'perdure';
import { embed } from 'perdure/embedded';

const book = activity('book', async (_ctx, part: string) => {
  if (part === 'car') throw new ApplicationFailure('no cars are left', { nonRetryable: true });
  console.log(`Booked the ${part}`);
});

const release = activity('release', async (_ctx, part: string) => console.log(`Released the ${part}`));

const trip = workflow('trip', async (ctx, parts: string[]) => {
  for (const part of parts) {
    await ctx.call(book, part);
    ctx.compensate(() => ctx.call(release, part));
  }
});

const { client, close } = await embed({ workflows: [trip], activities: [book, release] });
try {
  await client.execute(trip, ['flight', 'hotel', 'car']);
} catch (error) {
  if (!(error instanceof WorkflowFailure)) throw error;
  console.log(error.cause.message);
}
await close();
