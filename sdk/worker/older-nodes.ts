import type { FromWorker } from '../protocol/worker.js';

/** An older node would cut off a worker for a field that it does not know. */
export function readableBy(capabilities: readonly string[], message: FromWorker): FromWorker {
  let known = message;
  if (!capabilities.includes('memory')) known = withoutMemory(known);
  if (!capabilities.includes('retry')) known = withoutAftermath(known);
  if (!capabilities.includes('timerDurations')) known = withoutDurations(known);
  if (!capabilities.includes('unreadSignals')) known = withoutRestart(known);
  return known;
}

function withoutMemory(message: FromWorker): FromWorker {
  if (!('memory' in message || 'isFull' in message)) return message;
  const { memory, isFull, ...known } = message as Record<string, unknown>;
  return known as FromWorker;
}

function withoutAftermath(message: FromWorker): FromWorker {
  if (message.type !== 'workflowAnswer' || message.outcome !== 'progress') return message;
  const { failureIndex, compensated, ...known } = message;
  return known;
}

function withoutDurations(message: FromWorker): FromWorker {
  if (message.type !== 'workflowAnswer' || message.outcome !== 'progress') return message;
  const decisions = message.decisions.map((decision) =>
    decision.type === 'timerStarted' ? { ...decision, duration: undefined } : decision,
  );
  return { ...message, decisions };
}

function withoutRestart(message: FromWorker): FromWorker {
  if (message.type !== 'workflowAnswer' || message.outcome !== 'progress') return message;
  const { unreadByName, tookRestarted, ...known } = message;
  const { conclusion } = known;
  return conclusion?.type === 'complete'
    ? { ...known, conclusion: { type: 'complete', result: conclusion.result } }
    : known;
}
