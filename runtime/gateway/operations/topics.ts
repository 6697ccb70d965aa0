import type { Streams } from '../../../sdk/protocol/api.js';
import type { SubscriptionFrame } from '../../../sdk/protocol/messaging.js';
import type { FeedEntry } from '../../contracts/reads.js';
import type { Runtime } from '../../contracts/runtime.js';
import { strict } from '../../schemas/parse.js';
import { MergedFeed } from '../feeds/merged-feed.js';
import { type Caller, type OperationTable, type StreamTable, submit } from './operation.js';

const toFrame = (entry: FeedEntry) =>
  'message' in entry ? ({ type: 'message', message: entry.message } as const) : undefined;

async function* subscribe(
  runtime: Runtime,
  { cursor, ...name }: Streams['subscribe'][0],
  { signal }: Caller,
): AsyncGenerator<SubscriptionFrame> {
  let feed = await (cursor === undefined
    ? MergedFeed.open(runtime, name, 'now')
    : MergedFeed.resume(runtime, name, cursor));
  yield { type: 'progress', cursor: cursor ?? (feed as MergedFeed).cursor };
  for (;;) {
    if (feed) yield* feed.frames(toFrame, signal);
    feed = await MergedFeed.open(runtime, name, 'now');
    yield { type: 'expired', cursor: feed.cursor };
  }
}

export const topics: OperationTable<'emit'> = {
  emit: {
    summary: 'Publish a message to a topic.',
    request: ({ namespace, topic, idempotent, name, payload, headers }) =>
      strict({ namespace, topic, ...idempotent, key: name.optional(), message: payload, headers }),
    handle: (runtime, { topic, ...request }) => submit(runtime, { kind: 'emit', id: topic, ...request }),
  },
};

export const subscriptions: Pick<StreamTable, 'subscribe'> = {
  subscribe: {
    summary: "Follow a topic's messages over a WebSocket.",
    request: ({ namespace, topic, cursor }) => strict({ namespace, topic, cursor }),
    handle: subscribe,
  },
};
