// An activity hands work to another service and frees its worker. That service's webhook completes it later.
import { activity, workflow } from 'perdure';
import { embed } from 'perdure/embedded';

const transcode = activity(
  'transcode',
  async (ctx, file: string) => {
    submitToVideoService(file, ctx.token);
    return ctx.completeLater<string>();
  },
  // Without a webhook in this time, the file is submitted again.
  { startToCloseTimeout: '6h' },
);

const upload = workflow('upload', async (ctx, file: string) => `Published ${await ctx.call(transcode, file)}`);

const { client, close } = await embed({ workflows: [upload], activities: [transcode] });

/** Stands for the other service, which calls back with the token when it is done. */
function submitToVideoService(file: string, token: string) {
  console.log(`Submitted ${file}`);
  setTimeout(() => onWebhook({ token, output: file.replace('.mov', '.mp4') }), 100);
}

/** The handler of your webhook route. It may run in any process that has a client. */
async function onWebhook(body: { token: string; output: string }) {
  console.log('The webhook arrived');
  await client.activities.complete(body.token, body.output);
}

console.log(await client.execute(upload, 'talk.mov'));
await close();
