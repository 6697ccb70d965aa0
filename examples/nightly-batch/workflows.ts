import { ActivityFailure, ApplicationFailure, activity, isCancellation, workflow } from 'perdure';

const PAGE = 100;
const CONCURRENCY = 20;

// The activities stand in for a database of 250 accounts and a mail service.

export const listAccounts = activity('listAccounts', async (_ctx, after: number) =>
  Array.from({ length: Math.min(PAGE, 250 - after) }, (_, index) => after + index + 1),
);

export const sendStatement = activity(
  'sendStatement',
  async (ctx, { account, day }: { account: number; day: string }) => {
    if (account === 113) throw new ApplicationFailure('the account has no address', { nonRetryable: true });
    ctx.log.debug('Sent a statement', { account, day });
  },
  { retry: { maxAttempts: 5 } },
);

interface Progress {
  day?: string;
  after?: number;
  sent?: number;
  failed?: number[];
}

export const statements = workflow('statements', async (ctx, progress: Progress | undefined) => {
  // The due time, not the clock, so that a late or backfilled run covers the right day.
  const due = ctx.info.schedule?.time ?? ctx.info.startedAt;
  const { day = due.toISOString().slice(0, 10), failed = [] } = progress ?? {};
  let { after = 0, sent = 0 } = progress ?? {};

  async function send(account: number): Promise<void> {
    try {
      await ctx.call(sendStatement, { account, day });
      sent++;
    } catch (error) {
      // One bad account must not stop the night's run.
      if (!(error instanceof ActivityFailure) || isCancellation(error)) throw error;
      failed.push(account);
    }
  }

  while (!ctx.info.shouldContinueAsNew) {
    const accounts = await ctx.call(listAccounts, after);
    if (accounts.length === 0) return { day, sent, failed };
    await ctx.parallel(
      accounts.map((account) => () => send(account)),
      { concurrency: CONCURRENCY },
    );
    after = Math.max(...accounts);
    ctx.publish(`${sent} sent, ${failed.length} failed`);
  }
  return ctx.continueAsNew({ day, after, sent, failed });
});
