import fc from 'fast-check';
import { query, update, workflow } from '../../sdk/definitions.js';
import type { WorkflowContext } from '../../sdk/workflow/context.js';

export const SIGNALS = ['a', 'b', 'handled'];

const op = (name: string | fc.Arbitrary<string>, fields = {}) =>
  fc.record({ op: typeof name === 'string' ? fc.constant(name) : name, ...fields });
const timeout = fc.constantFrom(undefined, 0, 5, 50);
const cancellation = fc.constantFrom(undefined, 'abandon');

const { program } = fc.letrec((tie) => {
  const body = tie('program');
  const branches = fc.array(body, { minLength: 1, maxLength: 3 });
  const leaf = fc.oneof(
    op(fc.constantFrom('call', 'run', 'child', 'start'), { cancellation }),
    op('call', { cancellation }),
    op('sleep'),
    op('receive', { signals: fc.subarray(['a', 'b'], { minLength: 1 }), timeout }),
    op('condition', { growth: fc.nat(3), timeout }),
    op(fc.constantFrom('signal', 'cancel', 'publish', 'attributes', 'patched', 'values', 'microtasks', 'throw')),
  );
  const nested = fc.oneof(
    op(fc.constantFrom('all', 'race', 'any', 'allSettled', 'sequence'), { branches }),
    op(fc.constantFrom('quorum', 'parallel'), { branches, count: fc.integer({ min: 1, max: 3 }), timeout }),
    op(fc.constantFrom('scope', 'shield', 'compensate', 'float', 'catch'), { body, timeout }),
  );
  return { program: fc.oneof({ maxDepth: 3 }, leaf, nested) };
});

/** A function's steps, the bodies of its handlers, and how it ends. */
export const plans = fc.record({
  steps: fc.array(program, { minLength: 2, maxLength: 6 }),
  onSignal: program,
  onUpdate: program,
  serial: fc.boolean(),
  end: fc.constantFrom('return', 'throw', 'continue'),
});

/** Every step carries a digest of all that the function has seen, in order, so any difference on replay shows. */
export function workflowOf(plan) {
  return workflow('random', async (ctx: WorkflowContext) => {
    let notes = 0;
    let digest = 0;
    const note = (value: unknown) => {
      notes++;
      for (const character of `${JSON.stringify(value)}@${Date.now()}`) {
        digest = (Math.imul(digest, 31) + character.charCodeAt(0)) | 0;
      }
    };
    const thunks = (node) => node.branches.map((branch) => () => perform(branch));
    const promises = (node) => node.branches.map(perform);
    const operations = {
      call: ({ cancellation }) => ctx.call(`call ${notes}`, digest, { cancellation }),
      run: ({ cancellation }) => ctx.run(`run ${digest}`, () => {}, { cancellation }),
      child: ({ cancellation }) => ctx.child('child', digest, { cancellation }),
      start: ({ cancellation }) => ctx.start('child', digest, { cancellation }).then((child) => child.result()),
      sleep: () => ctx.sleep(Math.abs(digest % 100)),
      receive: ({ signals, timeout }) => ctx.receive(signals, { timeout }),
      condition({ growth, timeout }) {
        const goal = notes + growth;
        return ctx.condition(() => notes >= goal, { timeout });
      },
      signal: () => ctx.signal('peer', 'hello', digest),
      cancel: () => ctx.cancel('peer', { reason: `${digest}` }),
      publish: async () => ctx.publish(digest),
      attributes: async () => ctx.setAttributes({ digest }),
      patched: async () => ctx.patched(`patch ${notes % 3}`),
      values: async () => [ctx.random(), ctx.uuid(), Math.random(), ctx.now(), ctx.info.shouldContinueAsNew],
      microtasks: () => Promise.resolve().then().then().then(),
      throw: () => Promise.reject(new Error(`thrown ${digest}`)),
      all: (node) => Promise.all(promises(node)),
      race: (node) => Promise.race(promises(node)),
      any: (node) => Promise.any(promises(node)),
      allSettled: (node) => Promise.allSettled(promises(node)),
      sequence: (node) => thunks(node).reduce((before, next) => before.then(next), Promise.resolve()),
      quorum: (node) =>
        ctx.quorum(promises(node), Math.min(node.count, node.branches.length), { timeout: node.timeout }),
      parallel: (node) => ctx.parallel(thunks(node), { concurrency: node.count }),
      scope: ({ body, timeout }) => ctx.scope(() => perform(body), { timeout }),
      shield: ({ body }) => ctx.shield(() => perform(body)),
      compensate: async ({ body }) => void ctx.compensate(() => perform(body)),
      float: async ({ body }) => void perform(body),
      catch: ({ body }) => perform(body).catch((error) => error.message),
    };
    const perform = (node) => operations[node.op](node).then(note);
    const attempt = (node, input?: unknown) => {
      note(input);
      return perform(node).catch((error) => note(error.message));
    };

    const { serial } = plan;
    ctx.on(query('digest'), () => [notes, digest]);
    ctx.on('handled', (input) => attempt(plan.onSignal, input), { serial });
    ctx.on(update('change'), () => perform(plan.onUpdate), { serial, validate: (input) => input % 4 !== 0 });
    for (const step of plan.steps) await attempt(step);
    if (plan.end === 'throw') throw new Error(`ended with ${digest}`);
    return plan.end === 'continue' ? ctx.continueAsNew(digest) : digest;
  });
}
