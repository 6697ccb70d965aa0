import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ActivityContext, ApplicationFailure, activity, signal, update, workflow } from 'perdure';
import {
  CLOSED_ACCOUNT,
  digestOf,
  type Execution,
  FEE_ACCOUNT,
  type Order,
  type Series,
  settlementOf,
} from './ledger.js';
import { writeNote } from './ledger-files.js';

const SIGNALS_PER_RUN = 50;
const LONGEST_ACTIVITY = 600;

type Movement = NonNullable<Execution['movement']>;

/** The effect comes first, so a fault during the pause finds it done but not recorded. */
async function perform(
  { info, idempotencyKey }: ActivityContext,
  movement?: Movement,
  digest?: string,
): Promise<string> {
  const { workflowId, name: activity, attempt } = info;
  const execution = { id: randomUUID(), workflowId, activity, idempotencyKey, attempt, at: Date.now() };
  writeNote(process.env.LEDGER as string, workflowId, 'executions', { ...execution, movement, digest });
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
export const ring = activity('ring', (ctx) => perform(ctx));
export const consume = activity('consume', (ctx) => perform(ctx));
export const weigh = activity('weigh', (ctx, text: string) => perform(ctx, undefined, digestOf(text)));

export const blockThread = activity('blockThread', async (ctx, milliseconds: number) => {
  const id = await perform(ctx);
  // A retry is a finding for the audit, which it would never reach if every attempt blocked.
  if (ctx.info.attempt === 1) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
  return id;
});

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

export const counter = workflow('counter', async (ctx, received: Series[]): Promise<Series[]> => {
  for (let count = 0; count < SIGNALS_PER_RUN; count++) {
    const number = await ctx.receive(tick);
    if (number === null) return received;
    const latest = received.at(-1);
    if (latest?.[1] === number - 1) latest[1] = number;
    else received.push([number, number]);
  }
  return ctx.continueAsNew(received);
});

export const alarm = workflow('alarm', async (ctx, wait: { until: number } | { delay: number }) => {
  await ctx.sleep('until' in wait ? new Date(wait.until) : wait.delay);
  await ctx.call(ring);
});

export const parcel = workflow('parcel', async (ctx, text: string) => {
  await ctx.call(weigh, text);
  return text;
});

export const blocker = workflow('blocker', (ctx, milliseconds: number) => ctx.call(blockThread, milliseconds));

export const consumer = workflow('consumer', (ctx) => ctx.call(consume));
