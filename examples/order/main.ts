import type { HistoryEvent } from 'perdure';
import { embed } from 'perdure/embedded';
import { approval, charge, checkout, refund, ship } from './workflows.js';

function tell(event: HistoryEvent): string | undefined {
  switch (event.type) {
    case 'statePublished':
      return String(event.state);
    case 'activityCompleted':
      return `  attempt ${event.attempt} returned: ${event.result}`;
    case 'timerFired':
      return '  the timer fired';
    case 'signalReceived':
      return `  received the signal "${event.name}"`;
    default:
      return undefined;
  }
}

const { client, close } = await embed({
  path: '.perdure/order-example.db',
  workflows: [checkout],
  activities: [charge, refund, ship],
});

try {
  const order = await client.start(checkout, { item: 'laptop', price: 1200 });
  console.log(`Started workflow ${order.id}`);

  for await (const change of order.watch()) {
    if (change.type !== 'event') continue;
    const line = tell(change.event);
    if (line) console.log(line);
    if (line === 'awaiting approval') await order.signal(approval, { by: 'finance' });
  }

  console.log('Result:', JSON.stringify(await order.result()));
} finally {
  await close();
}
