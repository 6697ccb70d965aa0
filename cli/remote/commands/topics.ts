import type { Command } from 'commander';
import { wholeNumber } from '../../flags.js';
import { note } from '../../terminal.js';
import { addRemote, localFlag, requestIdFlag, type Session } from '../declare.js';
import { type InputFlags, inputFlags, readInput } from '../input.js';
import { print } from '../output.js';
import { quoted } from '../views/format.js';

async function subscribe({ client, flags }: Session<{ cursor?: string; limit?: number }>, topic: string) {
  const subscription = await client.subscribe(topic, { cursor: flags.cursor }).ready();
  note(`Listening to ${quoted(topic)}.`);
  let received = 0;
  for await (const delivery of subscription) {
    const { at, key = '-', message = null } = delivery;
    await print(
      flags.json ? JSON.stringify(delivery) : `${new Date(at).toISOString()}  ${key}  ${JSON.stringify(message)}`,
    );
    if (++received === flags.limit) return;
  }
}

export function addTopics(program: Command): void {
  addRemote<InputFlags & { key?: string }>(program, {
    syntax: 'emit <topic>',
    summary: 'publish a message to a topic',
    flags: [...inputFlags(), localFlag('--key <key>', "the Kafka record's key"), requestIdFlag()],
    examples: [`emit prices --key laptop --input '{"amount": 999}'`],
    async run({ client, flags, show }, topic) {
      const { id } = await client.emit(topic, await readInput(flags), { key: flags.key, requestId: flags.requestId });
      await show({ id }, `Published message ${quoted(id)} to ${quoted(topic)}.`);
    },
  });
  addRemote(program, {
    syntax: 'subscribe <topic>',
    summary: "print a topic's messages as they come",
    details: 'With --json, each line is one message with its cursor.',
    flags: [
      localFlag('--cursor <cursor>', 'resume after the message that had this cursor'),
      localFlag('--limit <n>', 'stop after this many messages', wholeNumber(1)),
    ],
    examples: ['subscribe prices', 'subscribe prices --limit 1 --json'],
    run: subscribe,
  });
}
