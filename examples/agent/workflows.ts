import { activity, update, workflow } from 'perdure';
import { type Entry, nextMove, type Tool } from './scripted-model.js';

const MAX_TURNS = 10;
const NEEDS_APPROVAL: Tool[] = ['refund'];

/** What the page shows. With `awaits` it offers to approve the tool call of that turn. */
type Progress = Entry & { awaits?: number };

// Each answer of the model is recorded, so a restart neither pays for it again nor gets a different one.
export const think = activity('think', (_ctx, transcript: Entry[]) => nextMove(transcript));

// Stand-ins for a shop's API. The default export registers them with the worker.
const tools = {
  findOrder: activity('findOrder', async (_ctx, order: string) => `Order ${order} is a kettle for $40.`),
  refund: activity('refund', async (_ctx, order: string) => `Refunded $40 for order ${order}.`),
};
export default Object.values(tools);

export const review = update<{ turn: number; approved: boolean }, void>('review');

export const agent = workflow('agent', async (ctx, request: string) => {
  const transcript: Entry[] = [];
  const say = (from: Entry['from'], text: string, awaits?: number) => {
    transcript.push({ from, text });
    ctx.publish({ from, text, awaits } satisfies Progress);
  };

  // A review names its turn, so a second click cannot approve a later call.
  let pending: { turn: number; approved?: boolean } | undefined;
  ctx.on(review, ({ approved }) => void Object.assign(pending ?? {}, { approved }), {
    validate: ({ turn }) => pending?.turn === turn && pending.approved === undefined,
  });

  async function isApproved(turn: number): Promise<boolean> {
    pending = { turn };
    await ctx.condition(() => pending?.approved !== undefined, { timeout: '24h' });
    pending.approved ??= false;
    say('reviewer', pending.approved ? 'Approved.' : 'Not approved.');
    return pending.approved;
  }

  say('user', request);
  for (let turn = 1; turn <= MAX_TURNS; turn++) {
    const move = await ctx.call(think, transcript);
    if ('answer' in move) {
      say('model', move.answer);
      return move.answer;
    }
    const guarded = NEEDS_APPROVAL.includes(move.tool);
    say('model', `${move.tool}(${move.order})`, guarded ? turn : undefined);
    if (!guarded || (await isApproved(turn))) say('tool', await ctx.call(tools[move.tool], move.order));
  }
  throw new Error(`The model gave no answer in ${MAX_TURNS} turns.`);
});
