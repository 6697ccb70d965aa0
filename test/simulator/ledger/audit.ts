import { isDeepStrictEqual } from 'node:util';
import type { Ledger } from './ledger.js';
import { check, show } from './violation.js';

// Checks of the whole ledger, once every workflow has ended.

function repeated(items: unknown[]): unknown[] {
  const seen = new Set();
  return items.filter((item) => seen.size === seen.add(item).size);
}

/** A token is `sender#number`, and each sender numbers its own in the order of sending. */
export function auditAccount({ commits, requests }: Ledger, id: string): void {
  const runs = commits.runsOf(id);
  const handled: string[] = runs.at(-1).ending.result;
  check(repeated(handled).length === 0, 'once', () => `${id} handled ${repeated(handled)} twice.`);

  const fromClients = [...requests.acknowledged.values()]
    .filter(({ command }) => command.id === id && (command.name ?? command.signal?.name)?.match(/deposit|adjust/))
    .map(({ command }) => command.requestId);
  const fromWorkflows = [...commits.runs.values()]
    .flatMap((run) => run.ofType('signalSent'))
    .filter((event) => event.workflowId === id)
    .map((event) => event.input);
  const owed = new Set([...fromClients, ...fromWorkflows]);
  const lost = [...owed].filter((token) => !handled.includes(token));
  check(lost.length === 0, 'once', () => `${id} never handled ${lost}.`);
  const invented = handled.filter((token) => !owed.has(token));
  check(invented.length === 0, 'once', () => `${id} handled ${invented}, which no one was told of.`);

  const latest = new Map<string, number>();
  for (const token of handled) {
    const [sender, number] = token.split('#');
    check(Number(number) > (latest.get(sender) ?? 0), 'order', () => `${id} handled ${handled}.`);
    latest.set(sender, Number(number));
  }
}

/** Successors copy their predecessor's events, so an effect counts once for each chain of runs. */
export function auditRequests({ commits }: Ledger): void {
  const runs = [...commits.runs.values()];
  const starts = runs.filter(({ started }) => !started.previousRunId && !started.schedule);
  // A retried parent starts a child anew if that has undone its work.
  const startedTwice = repeated(starts.map(({ started }) => `${started.input.token} ${started.parent?.runId ?? ''}`));
  check(startedTwice.length === 0, 'once', () => `${startedTwice} started two runs.`);

  const chains = new Map<string, string>();
  for (const { started, events, name } of runs) {
    const requestIds = events.flatMap(({ reason }) => reason?.match(/client-\d+#\d+/) ?? []);
    // A run that ends as cancelled repeats the reason.
    const own =
      events.at(-1).type === 'workflowCanceled' && events.at(-1).reason ? requestIds.slice(0, -1) : requestIds;
    check(repeated(own).length === 0, 'once', () => `${name} acted on ${repeated(own)} twice.`);
    for (const requestId of requestIds) {
      const chain = chains.get(requestId) ?? started.firstRunId;
      check(chain === started.firstRunId, 'once', () => `${requestId} also reached ${name}.`);
      chains.set(requestId, chain);
    }
  }
}

export function auditSteps({ commits, effects }: Ledger): void {
  for (const run of commits.runs.values()) {
    const recorded = run.ofType('activityCompleted');
    for (const { seq, result } of recorded) {
      const { input, name } = run.steps.get(seq);
      const label = effects.results.get(result);
      check(label === (input?.label ?? name), 'steps', () => `Step ${seq} of ${run.name} has the result of ${label}.`);
    }
    for (const { seq, result } of run.ofType('childCompleted')) {
      const children = commits.runsOf(run.steps.get(seq).workflowId);
      const isTrue = children.some(({ ending }) => isDeepStrictEqual(ending?.result, result));
      check(isTrue, 'steps', () => `${run.name} has the result ${show(result)}, which its child never gave.`);
    }
    const { ending, started } = run;
    if (ending?.type === 'workflowFailed') {
      check(ending.failure.message === 'as planned', 'steps', () => `${run.name} failed: ${show(ending.failure)}`);
    }
    if (ending?.type !== 'workflowCompleted' || started.workflowType !== 'order') continue;
    const unrecorded = ending.result.filter((used) => !recorded.some(({ result }) => result === used));
    check(unrecorded.length === 0, 'steps', () => `${run.name} used ${unrecorded}, which its history lacks.`);
  }
}

/** `subscribed` is what the subscribers of `topic` were given, in any order. The publisher may repeat. */
export function auditMessages({ commits, requests, effects }: Ledger, topic: string, subscribed: string[]): void {
  const emitted = [
    ...[...commits.runs.values()].flatMap((run) => run.ofType('messageEmitted')),
    ...[...requests.acknowledged.values()]
      .filter(({ command }) => command.kind === 'emit')
      .map(({ command }) => ({ topic: command.id, message: command.requestId })),
  ];
  const compare = (who: string, found: Iterable<string>, owed) => {
    const expected = [...new Set(owed.map(({ message }) => message))].sort();
    check(isDeepStrictEqual([...found].sort(), expected), 'once', () => `${who} got ${[...found]}, not ${expected}.`);
  };
  compare(
    'Subscribers',
    subscribed,
    emitted.filter((one) => one.topic === topic),
  );
  compare('Kafka', effects.published, emitted);
}

/** `times` are those that came due or were triggered. */
export function auditSchedule({ commits }: Ledger, { id, spec, counts }, times: number[], triggers: number): void {
  const runs = [...commits.runs.values()].filter(({ started }) => started.schedule?.id === id);
  const ran = runs.filter(({ started }) => !started.previousRunId).map(({ started }) => started.schedule.time);
  const evidence = () => `Under ${spec.overlap}, ${times} and ${triggers} triggers ran ${ran}: ${show(counts)}`;
  const admitsAll = spec.overlap === 'allow' || spec.overlap === 'bufferAll';
  check(repeated(ran).length === 0 && ran.length === counts.started, 'schedules', evidence);
  check(ran.filter((time) => !times.includes(time)).length <= triggers, 'schedules', evidence);
  check(counts.started + counts.skipped === times.length + triggers, 'schedules', evidence);
  check(!admitsAll || counts.skipped === 0, 'schedules', evidence);
}
