// Resizes 1,000 images: a child workflow for each 250, with 20 images in flight in each. A bad image stops nothing.
import { ApplicationFailure, activity, isCancellation, workflow } from 'perdure';
import { embed } from 'perdure/embedded';

const PAGE_SIZE = 250;

const resize = activity('resize', async (_ctx, image: number) => {
  if (image % 400 === 399) throw new ApplicationFailure(`image ${image} is damaged`, { nonRetryable: true });
});

const resizePage = workflow('resizePage', async (ctx, images: number[]) => {
  const failed: number[] = [];
  const tasks = images.map((image) => async () => {
    try {
      await ctx.call(resize, image);
    } catch (error) {
      if (isCancellation(error)) throw error;
      failed.push(image);
    }
  });
  await ctx.parallel(tasks, { concurrency: 20 });
  return failed;
});

const resizeAll = workflow('resizeAll', async (ctx, images: number[]) => {
  const pages: number[][] = [];
  for (let from = 0; from < images.length; from += PAGE_SIZE) pages.push(images.slice(from, from + PAGE_SIZE));
  const failed = (await ctx.parallel(pages.map((page) => () => ctx.child(resizePage, page)))).flat();
  return `Resized ${images.length - failed.length} images, but not ${failed.join(' and ')}`;
});

const { client, close } = await embed({ workflows: [resizeAll, resizePage], activities: [resize] });
console.log(await client.execute(resizeAll, [...Array(1000).keys()]));
await close();
