import type { Stage } from '../stage.js';
import { sdk } from '../world/globals.js';
import type { Process } from '../world/world.js';

export const TOPIC = 'news';
/** It has no subscribers. */
export const BULK_TOPIC = 'bulk';

/** The user's code on one worker. Only with `fixed` can the `buggy` workflow finish. */
export function definitions({ world, ledger, tightBudget }: Stage, worker: Process, fixed: boolean) {
  const { activity, workflow, ActivityFailure, ChildFailure, TimeoutFailure } = sdk;

  const work = activity(
    'work',
    async (ctx, { label, takes, isAlwaysSlow, failures, maxAttempts, beats, needsRetry }) => {
      let result: string;
      try {
        result = ledger.effects.executed(ctx, label, maxAttempts ?? Infinity);
      } catch (violation) {
        world.fail(violation);
      }
      if (beats) ctx.heartbeat(label);
      // If every attempt outlasts its timeout, only a late result can end the step.
      await world.sleep(ctx.info.attempt === 1 || isAlwaysSlow ? takes : 1, worker);
      if (ctx.info.attempt <= failures) throw new Error('as planned');
      if (needsRetry && ctx.idempotencyKey.startsWith(ctx.info.runId)) throw new Error('as planned');
      return result;
    },
  );

  /** Keeps every signal and update that it handles, across runs, and returns them. */
  const account = workflow('account', async (ctx, { token, perRun, handled: before }) => {
    const handled = [...before];
    ctx.on('handled', () => handled);
    const adjust = async (input) => {
      handled.push(input);
      if (handled.length % 2 === 0) await ctx.sleep(200);
      // Long replies soon leave the actor's row for the table of marks.
      return input.padEnd(handled.length % 3 === 0 ? 3000 : 0);
    };
    ctx.on('adjust', adjust);
    ctx.on('forbidden', adjust, { validate: () => false });
    while (handled.length < before.length + perRun) {
      const { name, payload } = await ctx.receive(['deposit', 'close']);
      if (name === 'close') return handled;
      handled.push(payload);
    }
    return ctx.continueAsNew({ token, perRun, handled });
  });

  /** Carries out a list of steps, and returns the results of its activities. */
  const carryOut = async (ctx, { token, steps }) => {
    const take = (took?: string) => took && ctx.publish({ took });
    ctx.on('remark', take);
    ctx.on('amend', (input) => (input.endsWith('2') ? ctx.sleep(2000).then(() => input) : input));
    const results = [];
    let labels = 0;
    const nextLabel = () => `${ctx.info.runId.slice(0, 8)}#${++labels}`;
    const call = async ({ local, options, bytes = tightBudget?.ballastBytes ?? 0, ...job }) => {
      const input = { ...job, ballast: 'x'.repeat(bytes), label: nextLabel(), maxAttempts: options.retry.maxAttempts };
      results.push(await (local ? ctx.run(work, input, options) : ctx.call(work, input, options)));
    };
    const perform = {
      call,
      sleep: ({ duration }) => ctx.sleep(duration),
      parallel: ({ calls }) => ctx.parallel(calls.map((job) => () => call(job))),
      race: ({ job, duration }) => Promise.race([call(job), ctx.sleep(duration)]),
      scope: ({ job, duration }) => ctx.scope(() => call(job), { timeout: duration }),
      compensate: ({ job }) => ctx.compensate(() => call(job).catch(() => {})),
      child: ({ steps, awaited, parentClose }) =>
        ctx[awaited ? 'child' : 'start'](order, { token: nextLabel(), steps }, { parentClose }),
      signals: ({ to }) => Promise.all(to.map((id) => ctx.signal(id, 'deposit', nextLabel()))),
      receive: ({ duration }) => ctx.receive('note', { timeout: duration }).then(take),
      emit: () => ctx.emit(TOPIC, nextLabel()),
      publish() {
        ctx.publish(results.length);
        ctx.setAttributes({ results: results.length });
      },
    };
    for (const [index, step] of steps.entries()) {
      if (step.kind === 'continue') return ctx.continueAsNew({ token, steps: steps.slice(index + 1) });
      if (step.kind === 'fail') {
        if (ctx.info.attempt === 1) throw new Error('as planned');
        continue;
      }
      if (step.kind === 'insist') {
        const done = step.job ? call(step.job) : perform.child({ ...step, awaited: true });
        await done.catch((cause) => Promise.reject(new Error('as planned', { cause })));
        continue;
      }
      try {
        await perform[step.kind](step);
      } catch (error) {
        if (![ActivityFailure, ChildFailure, TimeoutFailure].some((kind) => error instanceof kind)) throw error;
      }
    }
    return [...results];
  };
  const order = workflow('order', carryOut, { unreadSignals: 'restart' });

  /** Returns the signals that came before it was idle, and is then slow to end. */
  const drain = async (ctx, { idle }) => {
    const taken = [];
    for (let item = await ctx.receive('item'); item; item = await ctx.receive('item', { timeout: idle }))
      taken.push(item);
    await ctx.sleep(idle);
    return taken;
  };
  const drainer = workflow('drainer', drain, { unreadSignals: 'restart' });

  /** Waits for its child, and the last of the line for a signal. */
  const generation = workflow('generation', async (ctx, { descendants }) => {
    if (descendants === 0) return void (await ctx.receive('close'));
    const id = `generation-${descendants - 1}`;
    const child = await ctx.start(generation, { token: id, descendants: descendants - 1 }, { id });
    ctx.publish('waiting');
    await child.result().catch(() => {});
  });

  const buggy = workflow('buggy', async (ctx) => {
    await ctx.sleep(100);
    if (!fixed) throw new TypeError('a bug');
  });

  const sleeper = workflow('sleeper', (ctx) => ctx.sleep('35d'));

  const nap = workflow('nap', (ctx, { duration }) => ctx.sleep(duration));

  const sealed = workflow('sealed', (_ctx, { token }) => token);

  return { workflows: [account, order, drainer, generation, buggy, sleeper, nap, sealed], activities: [work] };
}

/** It changes no payload. The key service of the `sealed` workflow is down throughout the storm. */
export function stormyCodec({ weather }: Stage) {
  return {
    name: 'stormy',
    encode(_data, { workflowId }) {
      if (workflowId === 'sealed' && weather.stormy) throw new Error('the key service is down');
    },
    decode: (data) => data,
  };
}
