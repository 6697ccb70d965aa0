// Waits a week for a decision, with a reminder after two days.
import { activity, signal, workflow } from 'perdure';
import { TestEnvironment } from 'perdure/testing';

const decision = signal<{ approved: boolean }>('decision');
const notify = activity('notify', async (_ctx, text: string) => console.log(`Mail: ${text}`));

const expense = workflow('expense', async (ctx, what: string) => {
  await ctx.call(notify, `please review the ${what}`);
  let answer = await ctx.receive(decision, { timeout: '2d' });
  if (!answer) {
    await ctx.call(notify, `the ${what} is still waiting`);
    answer = await ctx.receive(decision, { timeout: '5d' });
  }
  if (!answer) return 'expired';
  return answer.approved ? 'approved' : 'rejected';
});

// This environment skips time, so the days pass at once.
const env = await TestEnvironment.create({ workflows: [expense], activities: [notify] });

const ticket = await env.client.start(expense, 'train ticket');
await env.advance('3d');
await ticket.signal(decision, { approved: true });
console.log('Train ticket:', await ticket.result());

console.log('Yacht:', await env.client.execute(expense, 'yacht'));
await env.close();
