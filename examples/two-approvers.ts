// Needs two different approvers, neither of them the requester. An update tells each caller whether it counted.
import { UpdateRejectedError, update, workflow } from 'perdure';
import { embed } from 'perdure/embedded';

const approve = update<string, number>('approve');

const payout = workflow('payout', async (ctx, requester: string) => {
  const approvers = new Set<string>();
  const validate = (who: string) => {
    if (who === requester) throw new Error('you cannot approve your own request');
    if (approvers.has(who)) throw new Error('you have approved already');
  };
  ctx.on(approve, (who) => approvers.add(who).size, { validate });

  const isApproved = await ctx.condition(() => approvers.size >= 2, { timeout: '3d' });
  return isApproved ? `Paid, approved by ${[...approvers].join(' and ')}` : 'Expired';
});

const { client, close } = await embed({ workflows: [payout] });

const request = await client.start(payout, 'sales');
for (const who of ['sales', 'finance', 'finance', 'legal']) {
  try {
    console.log(`${who}: approval ${await request.update(approve, who)} of 2`);
  } catch (error) {
    if (!(error instanceof UpdateRejectedError)) throw error;
    console.log(`${who}: ${error.cause?.message}`);
  }
}
console.log(await request.result());
await close();
