import fc from 'fast-check';

// Random queries, each as its text and as a plain function that shares no code with the product.

const TEXTS = ['a', 'ab', "it's", 'say "x"', 'AND', '😀', ''];
const NUMBERS = [-1.5, 0, 2, 100];
const STATUSES = ['RUNNING', 'COMPLETED', 'FAILED', 'TIMED_OUT'];
const TIMES = [0, 1, 2, 3].map((day) => Date.UTC(2026, 0, 1 + day));
const ATTRIBUTES = ['amount', 'type', 'two words', 'a"b', '__proto__'];
const SCALARS = [...TEXTS, ...NUMBERS, true, false];

const pick = (values) => fc.constantFrom(...values);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });

export const listedRun = (fields) => ({
  id: 'w',
  runId: 'r',
  type: 't',
  taskQueue: 'default',
  status: 'RUNNING',
  startedAt: TIMES[0],
  attributes: {},
  ...fields,
});

export const anyRun = fc
  .record({
    id: pick(TEXTS),
    runId: fc.uuid(),
    type: pick(TEXTS),
    status: pick(STATUSES),
    startedAt: pick(TIMES),
    closedAt: maybe(pick(TIMES)),
    parentId: maybe(pick(TEXTS)),
    schedule: maybe(pick(TEXTS).map((id) => ({ id, time: 0 }))),
    blocked: maybe(fc.constant(true)),
    failing: maybe(fc.constant(true)),
    attributes: fc.array(fc.tuple(pick(ATTRIBUTES), pick(SCALARS))).map(Object.fromEntries),
  })
  .map((run) => listedRun({ ...run, closedAt: run.closedAt && Math.max(run.closedAt, run.startedAt) }));

const literal = (value) => (typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : String(value));
const timeLiteral = (time) => (time % 7 < 3 ? `'${new Date(time).toISOString()}'` : String(time));

const FIELDS = [
  ...['id', 'type', 'parentId'].map((name) => ({ name, values: TEXTS, read: (run) => run[name] })),
  ...['startedAt', 'closedAt'].map((name) => ({ name, values: TIMES, read: (run) => run[name], write: timeLiteral })),
  { name: 'schedule', values: TEXTS, read: (run) => run.schedule?.id },
  { name: 'status', values: STATUSES, read: (run) => run.status, unordered: true },
  ...ATTRIBUTES.map((name) => ({
    name: name === 'amount' ? name : `attributes."${name.replaceAll('"', '""')}"`,
    values: SCALARS,
    read: (run) => new Map(Object.entries(run.attributes)).get(name),
  })),
];

const alike = (a, b) => typeof a === typeof b;

function testsOf({ name, read, write = literal, unordered }, x, y) {
  const tests = [
    [`= ${write(x)}`, (value) => value === x],
    [`IN (${write(x)},${write(y)})`, (value) => value === x || value === y],
    [`!= ${write(x)}`, (value) => value !== x],
    [`not in (${write(x)}, ${write(y)})`, (value) => value !== x && value !== y],
    ['IS NULL', (value) => value === undefined],
    ['is not null', (value) => value !== undefined],
  ];
  if (!unordered && typeof x !== 'boolean' && typeof y !== 'boolean') {
    const between = (value) => alike(value, x) && alike(value, y) && value >= x && value <= y;
    tests.push(
      [`<${write(x)}`, (value) => alike(value, x) && value < x],
      [`<= ${write(x)}`, (value) => alike(value, x) && value <= x],
      [`>${write(x)}`, (value) => alike(value, x) && value > x],
      [`>= ${write(x)}`, (value) => alike(value, x) && value >= x],
      [`BETWEEN ${write(x)} AND ${write(y)}`, between],
      [`NOT BETWEEN ${write(x)} AND ${write(y)}`, (value) => !between(value)],
    );
  }
  if (typeof x === 'string') tests.push([`STARTS WITH ${write(x)}`, (value) => alike(value, x) && value.startsWith(x)]);
  return tests.map(([text, test]) => ({ text: `${name} ${text}`, test: (run) => test(read(run)), binds: 3 }));
}

const comparison = pick(FIELDS).chain((field) =>
  fc.tuple(pick(field.values), pick(field.values)).chain(([x, y]) => pick(testsOf(field, x, y))),
);

const flag = fc
  .tuple(pick(['blocked', 'failing']), pick(['', ' = true', ' != FALSE', ' = false', ' IS NULL']))
  .map(([name, rest]) => ({
    text: name + rest,
    test: (run) => (run[name] === true) !== [' = false', ' IS NULL'].includes(rest),
    binds: 3,
  }));

/** Parentheses only where they are needed, so that precedence is tested. */
const within = (binds, query) => (query.binds < binds ? `(${query.text})` : query.text);

export const anyQuery = fc.letrec((tie) => ({
  query: fc.oneof({ maxDepth: 4 }, comparison, flag, tie('not'), tie('and'), tie('or')),
  not: tie('query').map((a) => ({ text: `NOT ${within(3, a)}`, test: (run) => !a.test(run), binds: 3 })),
  and: fc.tuple(tie('query'), tie('query')).map(([a, b]) => ({
    text: `${within(2, a)} AND\n${within(2, b)}`,
    test: (run) => a.test(run) && b.test(run),
    binds: 2,
  })),
  or: fc.tuple(tie('query'), tie('query')).map(([a, b]) => ({
    text: `${a.text} or ${b.text}`,
    test: (run) => a.test(run) || b.test(run),
    binds: 1,
  })),
})).query;
