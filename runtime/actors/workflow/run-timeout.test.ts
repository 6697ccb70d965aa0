import { describe, expect, it } from 'vitest';
import { WorkflowRig } from '../../../test/actors/workflow-rig.js';

/** Its function was given the signals 1 to 3, and not yet 4. */
function overdue(answer, options = {}, names = ['a', 'b', 'a']) {
  const rig = WorkflowRig.running([], { retry: {}, runTimeout: 100 }, options);
  for (const [index, name] of names.entries()) rig.signal(index + 1, name);
  rig.answer([], answer);
  rig.signal(4, 'c');
  rig.advance(100);
  return rig;
}

function outcome(rig) {
  for (const command of rig.sent.splice(0)) rig.request({ ...command, requestId: undefined });
  const { leftovers } = rig.closedRuns.get(rig.state.previousRunId);
  return { given: rig.history.slice(1).map(({ input }) => input), unread: leftovers?.unreadSignals };
}

describe('the retry of a run that timed out', () => {
  it('gets the latest signals of the names that the worker counted, and those that it never saw', () => {
    const rig = overdue({ unread: 1, unreadByName: [['a', 1]] });
    expect([rig.state.attempt, rig.needsTask]).toEqual([1, false]);
    expect(outcome(rig)).toEqual({ given: [3, 4], unread: undefined });
  });

  it.each([
    ['all are unread', 3, undefined, { given: [1, 2, 3, 4] }],
    ['all have one name', 2, ['a', 'a', 'a'], { given: [2, 3, 4] }],
    ['it cannot be told', 2, undefined, { given: [4], unread: 2 }],
  ])('goes by a bare total where %s', (_, unread, names, expected) => {
    expect(outcome(overdue({ unread }, {}, names))).toEqual(expected);
  });

  it('gets none, and they are counted, while older nodes would not know the command', () => {
    const rig = overdue({ unread: 3 }, { hasOlderNodes: true });
    expect([rig.sent, outcome(rig)]).toEqual([[], { given: [], unread: 4 }]);
  });

  it('gets none, and they are counted, if the history cannot be read', () => {
    const rig = overdue({ unread: 3 });
    rig.peer(rig.sent[0]);
    expect(outcome(rig)).toEqual({ given: [], unread: 4 });
  });

  it('is not made if the run was reset meanwhile', () => {
    const rig = overdue({ unread: 3 });
    rig.request({ kind: 'reset' });
    expect(rig.peer(rig.sent[0])).toEqual([]);
  });
});
