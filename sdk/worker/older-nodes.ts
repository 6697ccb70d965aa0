import type { FromWorker } from '../protocol/worker.js';

/** An older node would cut off a worker for a field that it does not know. */
export function readableBy(capabilities: readonly string[], message: FromWorker): FromWorker {
  const known = capabilities.includes('memory') ? message : withoutMemory(message);
  const timed = capabilities.includes('timerDurations') ? known : withoutDurations(known);
  return capabilities.includes('unreadSignals') ? timed : withoutRestart(timed);
}

function withoutMemory(message: FromWorker): FromWorker {
  if (!('memory' in message || 'isFull' in message)) return message;
  const { memory, isFull, ...known } = message as Record<string, unknown>;
  return known as FromWorker;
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
