import { expect, test } from 'vitest';
import { Matcher } from './matcher.js';
import { taskType } from './task-type.js';
import { WorkerPool } from './worker-pool.js';

function setUp() {
  const pool = new WorkerPool();
  const matcher = new Matcher(pool);
  const started = [];

  function connect(id, slots, { isRemote = false, activities = ['a', 'b'] } = {}) {
    const info = { id, namespace: 'n', taskQueue: 'q', workflows: [], activities };
    const wants = [];
    const link = { isRemote, send() {}, wants: (wanted) => wants.push(wanted.activities) };
    const attachment = pool.attach(info, link, { workflows: 0, activities: slots });
    return Object.assign([...pool.all()].at(-1), { wants, attachment });
  }

  function offer(tasks, { type = 'a', ...overrides } = {}) {
    const waiting = new Set(tasks);
    const source = {
      type: taskType('activities', 'n', 'q', type),
      waiting: () => waiting,
      affinity: () => undefined,
      accepts: () => true,
      start(task, worker) {
        waiting.delete(task);
        worker.take('activities');
        started.push(`${task} on ${worker.info.id}`);
        return true;
      },
      ...overrides,
    };
    matcher.offer(source);
    return source;
  }

  const dispatch = () => {
    matcher.dispatch();
    return started.splice(0);
  };
  return { matcher, connect, offer, dispatch };
}

test('shards take turns at the slots, also from one dispatch to the next', () => {
  const { connect, offer, dispatch } = setUp();
  const worker = connect('w', 3);
  offer(['x1', 'x2', 'x3']);
  offer(['y1', 'y2']);
  expect(dispatch()).toEqual(['x1 on w', 'y1 on w', 'x2 on w']);
  worker.free('activities');
  expect(dispatch()).toEqual(['y2 on w']);
});

test('a busy type does not keep every free slot from another', () => {
  const { connect, offer, dispatch } = setUp();
  const worker = connect('w', 1);
  offer(['a1', 'a2', 'a3']);
  offer(['b1'], { type: 'b' });
  expect(dispatch()).toEqual(['a1 on w']);
  worker.free('activities');
  expect(dispatch()).toEqual(['b1 on w']);
});

test("a worker on another node gets only what this node's own have no room for", () => {
  const { connect, offer, dispatch } = setUp();
  connect('far', 5, { isRemote: true });
  connect('near', 2);
  offer([1, 2, 3]);
  expect(dispatch()).toEqual(['1 on near', '2 on near', '3 on far']);
});

test('a task goes to no worker that lacks its type, drains, or that its shard does not accept', () => {
  const { connect, offer, dispatch } = setUp();
  connect('other', 5, { activities: ['b'] });
  connect('draining', 5).attachment.receive({ type: 'draining' });
  connect('unsynced', 5);
  offer([1], { accepts: ({ info }) => info.id !== 'unsynced' });
  expect(dispatch()).toEqual([]);
  connect('fit', 5);
  expect(dispatch()).toEqual(['1 on fit']);
});

test('a strict affinity waits for its worker without holding up later tasks, and a loose one does not wait', () => {
  const { connect, offer, dispatch } = setUp();
  const sticky = connect('sticky', 1);
  const spare = connect('spare', 5);
  offer(['first', 'strict', 'loose'], { affinity: (task) => ({ worker: sticky, isStrict: task === 'strict' }) });
  expect(dispatch()).toEqual(['first on sticky', 'loose on spare']);
  expect([sticky.wants, spare.wants]).toEqual([[true], []]);
  sticky.free('activities');
  expect(dispatch()).toEqual(['strict on sticky']);
});

test("a shard that waits for one worker keeps its turn while another worker's slots go round", () => {
  const { connect, offer, dispatch } = setUp();
  const [sticky, other] = [connect('sticky', 1), connect('other', 1)];
  offer(['a1', 'a2', 'a3', 'a4']);
  dispatch();
  offer(['strict'], { affinity: () => ({ worker: sticky, isStrict: true }) });
  other.free('activities');
  dispatch();
  other.free('activities');
  expect(dispatch()).toEqual(['a4 on other']);
  offer(['b1']);
  sticky.free('activities');
  expect(dispatch()).toEqual(['strict on sticky']);
});

test('a dispatch looks at a task that must wait only once', () => {
  const { connect, offer, dispatch } = setUp();
  const full = connect('full', 0);
  connect('spare', 3);
  const looks = [];
  offer(['strict', 1, 2, 3], { affinity: (task) => looks.push(task) && { worker: full, isStrict: task === 'strict' } });
  expect(dispatch()).toHaveLength(3);
  expect(looks).toEqual(['strict', 1, 2, 3]);
});

test('a worker is wanted for as long as tasks wait for it', () => {
  const { matcher, connect, offer, dispatch } = setUp();
  const worker = connect('w', 1);
  const source = offer([1, 2]);
  dispatch();
  dispatch();
  expect(worker.wants).toEqual([true]);
  matcher.withdraw(source);
  dispatch();
  expect(worker.wants).toEqual([true, false]);
});
