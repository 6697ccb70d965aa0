import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ActivityContext, ApplicationFailure, activity, signal, update, workflow } from 'perdure';
import { CLOSED_ACCOUNT, type Execution, FEE_ACCOUNT, type Order, settlementOf, writeExecution } from './ledger.js';

const SIGNALS_PER_RUN = 50;
const LONGEST_ACTIVITY = 600;

type Movement = NonNullable<Execution['movement']>;

/** The effect comes first, so a fault during the pause finds it done but not recorded. */
async function perform({ info, idempotencyKey }: ActivityContext, movement?: Movement): Promise<string> {
  const { workflowId, name: activity, attempt } = info;
  const execution = { id: randomUUID(), workflowId, activity, idempotencyKey, attempt, at: Date.now(), movement };
  writeExecution(process.env.LEDGER as string, execution);
  await sleep(Math.random() * LONGEST_ACTIVITY);
  return execution.id;
}

export const debit = activity('debit', (ctx, { account, amount }: Movement) =>
  perform(ctx, { account, amount: -amount }),
);

export const credit = activity('credit', async (ctx, movement: Movement) => {
  if (movement.account !== CLOSED_ACCOUNT) return perform(ctx, movement);
  await perform(ctx);
  throw new ApplicationFailure('The account is closed.', { nonRetryable: true });
});

export const refund = activity('refund', (ctx, movement: Movement) => perform(ctx, movement));
export const collectFee = activity('collectFee', (ctx, amount: number) =>
  perform(ctx, { account: FEE_ACCOUNT, amount }),
);
export const sendReceipt = activity('sendReceipt', (ctx) => perform(ctx), { retry: { maxAttempts: 1 } });

export const approve = signal('approve');
export const addFee = update<number, number>('addFee');
/** `null` ends the count. */
export const tick = signal<number | null>('tick');

export const settlement = workflow('settlement', async (ctx, movement: Movement) => {
  await ctx.sleep(100);
  await ctx.call(credit, movement);
});

export const transfer = workflow('transfer', async (ctx, { from, to, amount }: Order) => {
  const fees: number[] = [];
  ctx.on(addFee, (fee) => fees.push(fee));
  await ctx.call(debit, { account: from, amount });
  ctx.compensate(() => ctx.call(refund, { account: from, amount }));
  await ctx.receive(approve);
  const fee = fees.reduce((sum, each) => sum + each, 0);
  await ctx.child(settlement, { account: to, amount: amount - fee }, { id: settlementOf(ctx.info.workflowId) });
  await ctx.call(collectFee, fee);
  // Its only attempt may go down with a worker.
  await ctx.call(sendReceipt).catch(() => {});
});

export const counter = workflow('counter', async (ctx, received: number[]): Promise<number[]> => {
  for (let count = 0; count < SIGNALS_PER_RUN; count++) {
    const number = await ctx.receive(tick);
    if (number === null) return received;
    received.push(number);
  }
  return ctx.continueAsNew(received);
});
