import type { TriggerDescription } from '../../../sdk/protocol/messaging.js';
import { fields, ifSet, quoted, time, timeAndDistance } from './format.js';
import { table } from './table.js';

function stateOf({ paused, problem }: TriggerDescription): string {
  if (paused) return 'paused';
  return problem === undefined ? 'active' : `stuck: ${problem}`;
}

export function triggerState(trigger: TriggerDescription): string {
  return `Trigger ${quoted(trigger.name)} is ${stateOf(trigger)}`.replace(/\.?$/, '.');
}

export function triggerLines(trigger: TriggerDescription): string[] {
  const { topic, workflow, signal, idFrom = 'offset', idPrefix, startFrom = 'latest' } = trigger.spec;
  const facts = fields({
    Topic: topic,
    Workflow: workflow?.type,
    'Task queue': workflow?.taskQueue,
    Signal: signal,
    'Id from': typeof idFrom === 'string' ? idFrom : `the field ${idFrom.field}`,
    'Id prefix': ifSet(idPrefix, quoted),
    'Started from': typeof startFrom === 'number' ? time(startFrom) : startFrom,
    Lag: trigger.lag,
    Changed: timeAndDistance(trigger.updatedAt),
  });
  return [triggerState(trigger), '', ...facts];
}

export function triggerTable(triggers: TriggerDescription[]): string[] {
  const rows = triggers.map((trigger) => {
    const { name, spec, lag } = trigger;
    return [name, spec.topic, spec.workflow?.type, spec.signal, lag, stateOf(trigger)];
  });
  return table(['NAME', 'TOPIC', 'WORKFLOW', 'SIGNAL', 'LAG', 'STATE'], rows, 'There are no triggers.');
}
