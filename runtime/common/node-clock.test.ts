import { expect, test } from 'vitest';
import { systemClock } from './clock.js';
import { SILENT_LOG } from './logging.js';
import { JUMP_WAIT_MS } from './machine-time.js';
import { NodeClock } from './node-clock.js';
import { Warnings } from './warnings.js';

const ORIGIN = Date.UTC(2030, 0, 1);
const ERROR_MS = 50 * 60_000;

function machineWith(error = 0) {
  const machine = { error, awake: 0, slept: 0 };
  const truth = () => ORIGIN + machine.awake + machine.slept;
  const base = { ...systemClock, now: () => truth() + machine.error };
  const warnings = new Warnings(base, SILENT_LOG);
  const stopwatches = { awake: () => machine.awake, sinceBoot: () => machine.awake + machine.slept };
  const clock = new NodeClock(base, warnings, stopwatches);
  return Object.assign(machine, {
    clock,
    aheadMs: () => clock.now() - truth(),
    messages: () => warnings.list().map(({ message }) => message),
    read: (source, itsError = 0) => clock.beginReading(source)(truth() + itsError),
    truth,
  });
}

test('a jump ahead is reported and ignored, until it is undone', () => {
  const machine = machineWith();
  machine.error = ERROR_MS;
  machine.awake += 5000;
  expect([machine.aheadMs(), machine.clock.skewMs()]).toEqual([0, ERROR_MS]);
  expect(machine.messages()).toEqual([expect.stringContaining('jumped 50 min ahead')]);
  machine.error = 0;
  expect([machine.aheadMs(), machine.clock.skewMs(), machine.messages()]).toEqual([0, 0, []]);
});

test('a jump that lasts is believed, but never by the steady clock', () => {
  const machine = machineWith();
  machine.error = ERROR_MS;
  expect(machine.aheadMs()).toBe(0);
  machine.awake += JUMP_WAIT_MS;
  expect([machine.aheadMs(), machine.messages()]).toEqual([ERROR_MS, []]);
  expect(machine.clock.steady.now()).toBe(machine.truth());
});

test('a sleep of the machine and a step back are followed at once', () => {
  const machine = machineWith();
  machine.slept = ERROR_MS;
  expect(machine.aheadMs()).toBe(0);
  machine.error = -ERROR_MS;
  expect([machine.aheadMs(), machine.messages()]).toEqual([-ERROR_MS, []]);
});

test.each([
  [ERROR_MS, '50 min ahead of'],
  [-ERROR_MS, '50 min behind'],
])('a node that is off by %i ms goes by the majority, and says so until it is right', (error, words) => {
  const machine = machineWith(error);
  for (const source of ['node a', 'node b']) machine.read(source);
  machine.awake += 1000;
  expect([machine.aheadMs(), machine.clock.skewMs()]).toEqual([0, error]);
  expect(machine.clock.ownTime()).toBe(machine.truth() + error);
  expect(machine.messages()).toContainEqual(expect.stringContaining(`The clock of this node is ${words}`));
  machine.error = 0;
  expect([machine.aheadMs(), machine.messages()]).toEqual([0, []]);
  expect(machine.clock.ownTime()).toBe(machine.truth());
});

test('another wrong clock is named and outvoted, and of two clocks the earlier wins', () => {
  const machine = machineWith();
  machine.read('node a', ERROR_MS);
  expect(machine.aheadMs()).toBe(0);
  expect(machine.messages()).toEqual([expect.stringContaining('The clock of node a is 50 min ahead')]);
  machine.read('node a', -ERROR_MS);
  expect(machine.aheadMs()).toBe(-ERROR_MS);
  machine.read('node b');
  expect(machine.aheadMs()).toBe(0);
  machine.clock.forget('node a');
  expect(machine.messages()).toEqual([]);
});

test('a slow answer is not taken for a wrong clock', () => {
  const machine = machineWith();
  const [answer, time] = [machine.clock.beginReading('node a'), machine.truth()];
  machine.awake += 30_000;
  answer(time);
  expect([machine.aheadMs(), machine.messages()]).toEqual([0, []]);
});
