import type { Log } from '../../runtime/common/logging.js';
import type { Channel, Conclusion, FromWorker, ToWorker, WorkerAcceptor } from '../../sdk/protocol/worker.js';

const ENDINGS: Record<Conclusion['type'], string> = {
  complete: 'workflow returned',
  fail: 'workflow threw',
  cancel: 'workflow stopped after a cancel',
  continueAsNew: 'workflow continues as new',
};

function narrate(message: ToWorker | FromWorker, log: Log): void {
  if (message.type === 'workflowTask' && message.processed === 0 && !message.readOnly) {
    const [first] = message.events;
    if (first?.type === 'workflowStarted')
      log.info({ workflowId: first.workflowId, type: first.workflowType }, 'workflow started');
  } else if (message.type === 'activityTask') {
    log.info({ workflowId: message.workflowId, activity: message.name, attempt: message.attempt }, 'activity started');
  } else if (message.type === 'workflowAnswer' && message.outcome === 'progress' && message.conclusion) {
    const { conclusion } = message;
    const why = conclusion.type === 'fail' && { reason: conclusion.failure.message };
    log.info({ workflowId: message.workflowId, ...why }, ENDINGS[conclusion.type]);
  }
}

/** Logs what a worker in this process does. It listens to the channel, so workflow code runs as it does elsewhere. */
export function narrated(accept: WorkerAcceptor, log: Log): WorkerAcceptor {
  const tap = <Message extends ToWorker | FromWorker>(channel: Channel<Message>): Channel<Message> => ({
    send(message) {
      narrate(message, log);
      channel.send(message);
    },
    close: () => channel.close(),
  });
  return (worker) => tap(accept(tap(worker)));
}
