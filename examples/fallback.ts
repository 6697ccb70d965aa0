// Retries a text message three times, then sends an email instead.
import { ActivityFailure, activity, isCancellation, workflow } from 'perdure';
import { embed } from 'perdure/embedded';

const sendText = activity(
  'sendText',
  async (_ctx, _message: string): Promise<string> => {
    throw new Error('the carrier is down');
  },
  { startToCloseTimeout: '10s', retry: { maxAttempts: 3, initialInterval: '50ms' } },
);

const sendEmail = activity('sendEmail', async (_ctx, message: string) => `Emailed "${message}"`);

const alert = workflow('alert', async (ctx, message: string) => {
  try {
    return await ctx.call(sendText, message);
  } catch (error) {
    if (!(error instanceof ActivityFailure) || isCancellation(error)) throw error;
    return `${await ctx.call(sendEmail, message)} after ${error.attempt} attempts, because ${error.cause.message}`;
  }
});

const { client, close } = await embed({ workflows: [alert], activities: [sendText, sendEmail] });
console.log(await client.execute(alert, 'Your parcel is here'));
await close();
