import { timeOrderedId } from '../../../sdk/protocol/time-ordered-id.js';
import { auditSchedule } from '../ledger/audit.js';
import { check, show } from '../ledger/violation.js';
import type { Stage } from '../stage.js';
import { ORIGIN } from '../world/world.js';
import type { Gateway } from './gateway.js';
import { planFailure, planSteps } from './plans.js';
import type { Readers } from './readers.js';
import { TOPIC } from './workflows.js';

/** Half are time-ordered, for which a shard may skip the read of the store. */
const ORDER_IDS = [1, 2, 3, 4].flatMap((number) => [
  `order-${number}`,
  timeOrderedId('00000000-0000-4000-8000-000000000000', number),
]);

const MEDDLING = ['cancel', 'terminate', 'pause', 'reset', 'retry', 'reset', 'read', 'signal', 'update', 'update'];

const OVERLAPS = ['skip', 'bufferOne', 'bufferAll', 'cancel', 'terminate', 'allow'];

/** Clients that change things. Each waits for one answer before it sends the next request. */
export class Clients {
  readonly accounts: string[];
  private senders = 0;

  constructor(
    private readonly stage: Stage,
    private readonly gateway: Gateway,
    private readonly readers: Readers,
  ) {
    this.accounts = stage.world.random.several(1, 2, (index) => `account-${index + 1}`);
  }

  /** A request's id is also its input or reason, so that the ledger can find its effect. */
  sender() {
    const name = `client-${++this.senders}`;
    let sent = 0;
    return (kind: string, id: string, fields: (token: string) => object = () => ({})) => {
      const token = `${name}#${++sent}`;
      return this.gateway.submit({ kind, id, requestId: token, ...fields(token) });
    };
  }

  start(type: string, id: string, input = {}) {
    return this.sender()('start', id, (token) => ({ type, input: { token, ...input } }));
  }

  openAccount(id: string) {
    return this.start('account', id, { perRun: this.stage.world.random.pick([2, 6, 1000]), handled: [] });
  }

  async useAccounts(): Promise<void> {
    const { world } = this.stage;
    const { random } = world;
    const send = this.sender();
    const call = (kind: string, id: string, name: string) => send(kind, id, (input) => ({ name, input }));
    const actions = {
      signal: (id) => call('signal', id, 'deposit'),
      signalWithStart: (id) => send('start', id, (input) => ({ type: 'account', signal: { name: 'deposit', input } })),
      update: (id) => call('update', id, 'adjust'),
      rejectedUpdate: (id) => call('update', id, 'forbidden'),
      emit: () => send('emit', TOPIC, (message) => ({ message })),
      query: (id) => this.readers.query(id),
      summary: (id) => this.readers.summary(id).then(() => {}),
      async pause(id) {
        await send('pause', id, (reason) => ({ reason }));
        await world.sleep(random.span(3000));
        return send('resume', id, (reason) => ({ reason }));
      },
    };
    const weighted = [...Object.keys(actions), 'signal', 'signal', 'signal', 'signal', 'update', 'summary'];
    for (const action of random.several(3, 12, () => random.pick(weighted))) {
      await world.sleep(random.span(5000, 20));
      const reply = await actions[action](random.pick(this.accounts));
      const expected = action === 'rejectedUpdate' ? 'UPDATE_REJECTED' : undefined;
      check(reply?.problem?.code === expected, 'once', () => `An account answered ${action} with ${show(reply)}`);
    }
  }

  /** Starts a workflow that only sleeps. The ledger compares its end with the true time. */
  async nap(id: string): Promise<void> {
    const { world } = this.stage;
    await world.sleep(world.random.between(0, 20_000));
    const input = { askedAt: world.now, duration: world.random.integer(1000, 30_000) };
    await this.sender()('start', id, (token) => ({ type: 'nap', input: { token, ...input } }));
  }

  /** Signals a workflow that ends whenever it is idle, at about the times at which it does. */
  async feedDrainer(id: string): Promise<void> {
    const { world } = this.stage;
    const { random } = world;
    const send = this.sender();
    const idle = random.span(1000, 5);
    for (const pause of random.several(2, 6, () => random.between(0, 3 * idle))) {
      await world.sleep(pause);
      await send('start', id, (token) => ({
        type: 'drainer',
        input: { token, idle },
        signal: { name: 'item', input: token },
      }));
    }
  }

  /** Starts an order, and meddles with it. Clients share ids, so they also meet each other's runs. */
  async placeOrder(): Promise<void> {
    const { world } = this.stage;
    const { random } = world;
    const send = this.sender();
    const id = random.pick(ORDER_IDS);
    await world.sleep(random.between(0, 12_000));
    const { value } = await send('start', id, (token) => ({
      type: 'order',
      input: { token, steps: planSteps(random, this.accounts) },
      signal: random.chance(0.4) ? { name: 'note', input: token } : undefined,
      idConflict: random.pick(['fail', 'useExisting', 'terminate']),
      retry: random.pick([undefined, { maxAttempts: 2, initialInterval: 500 }]),
      delay: random.chance(0.1) ? random.span(8000) : undefined,
      runTimeout: random.chance(0.1) ? random.span(20_000, 500) : undefined,
    }));
    if (value && random.chance(0.4)) void this.readers.follow(id, value.runId);
    for (const kind of random.several(0, 4, () => random.pick(MEDDLING))) {
      await world.sleep(random.span(8000, 20));
      const summary = await this.readers.summary(id);
      if (kind === 'read') continue;
      if (kind === 'signal' || kind === 'update') {
        const name = kind === 'update' ? 'amend' : random.pick(['note', 'remark']);
        // Not awaited, so that the run may end meanwhile.
        void send(kind, id, (input) => ({ name, input }));
        continue;
      }
      const event = kind === 'reset' ? random.integer(1, summary?.historyLength ?? 1) : undefined;
      if (kind === 'retry') await send(kind, id);
      else await send(kind, id, (reason) => ({ reason, event }));
      if (kind === 'pause') await world.sleep(random.span(5000)).then(() => send('resume', id));
    }
  }

  /** Starts an order that will fail, and has two clients retry its last run at once. */
  async retryOrder(id: string): Promise<void> {
    const { world } = this.stage;
    await this.start('order', id, { steps: planFailure(world.random, this.accounts) });
    let run = await this.readers.summary(id);
    while (run?.status === 'RUNNING' || run?.nextRunId)
      run = await world.sleep(2000).then(() => this.readers.summary(id));
    if (!run) return;
    const { runId } = run;
    const replies = await Promise.all([1, 2].map(() => this.sender()('retry', id, () => ({ runId }))));
    check(
      replies.some(({ problem }) => problem),
      'once',
      () => `${id} was retried twice: ${show(replies)}`,
    );
    for (const { problem } of replies)
      world.count(problem ? `retry refused as ${problem.details?.reason ?? problem.code}` : 'retry');
  }

  /** Starts an order and waits for its result in one call, which it repeats for as long as the order runs. */
  async executeOrder(id: string): Promise<void> {
    const { world, ledger, clocks } = this.stage;
    const { random } = world;
    const token = `${id}#1`;
    const input = { token, steps: planSteps(random, this.accounts, 2) };
    const request = { id, requestId: token, type: 'order', input, wait: random.pick([300, 15_000]) };
    await world.sleep(random.between(0, 15_000));
    let reply = await this.gateway.execute(request);
    while (reply.value?.status === 'RUNNING') reply = await this.gateway.execute({ ...request, wait: 15_000 });
    const { value, problem } = reply;
    const runs = ledger.commits.runsOf(id);
    const { started, ending } = runs.at(-1);
    const evidence = () => `${id} ended with ${show(ending)}, and its caller got ${show(reply)}`;
    if (problem) {
      const isDue = runs[0].ending?.expiresAt <= ORIGIN + world.now + clocks.maxAhead;
      check(isDue && problem.code.endsWith('NOT_FOUND'), 'reads', evidence);
      return;
    }
    check(ending && value.runId === started.runId, 'durable', evidence);
    check(show([value.result, value.failure]) === show([ending.result, ending.failure]), 'reads', evidence);
    world.count('executed order');
  }

  /** Returns a function that waits for the schedule's end, audits it and deletes it. */
  async runSchedule(): Promise<() => Promise<void>> {
    const { world, ledger } = this.stage;
    const { random } = world;
    const send = this.sender();
    const id = 'timetable';
    const every = random.integer(2000, 6000);
    const startAt = ORIGIN + Math.floor(world.now) - 3000;
    const times = random.several(2, 5, (index) => startAt + index * every);
    const input = { steps: planSteps(random, this.accounts, 2) };
    const timing = { every, startAt, endAt: times.at(-1), jitter: random.pick([0, 1500]) };
    const spec = { ...timing, overlap: random.pick(OVERLAPS), workflow: { type: 'order', input } };
    const { createdAt } = (await send('createSchedule', id, () => ({ spec }))).value;
    if (createdAt > startAt) await send('backfillSchedule', id, () => ({ from: startAt, to: createdAt - 1 }));
    const triggers = random.integer(0, 2);
    for (let given = 0; given < triggers; given++) {
      await world.sleep(random.span(5000));
      await send('updateSchedule', id, () => ({ spec: { ...spec, catchUpWindow: 3_600_000 + given } }));
      await send('triggerSchedule', id);
    }
    return async () => {
      for (; ; await world.sleep(3000)) {
        const { value } = await this.gateway.read({ kind: 'schedule', id });
        if (value.next.length + value.buffered > 0 || value.recent.some(({ status }) => status === 'RUNNING')) continue;
        const owed = times.filter((time) => time >= createdAt || time <= ledger.commits.backfilledTo);
        auditSchedule(ledger, value, owed, triggers);
        world.count('audited schedule');
        await send('deleteSchedule', id);
        return;
      }
    };
  }
}
