import { expect, test } from 'vitest';
import { samplesOf } from './profiles.js';

test('idle time is left out, and a native function counts towards the file that called it', () => {
  const node = (id, functionName, url, children = []) => ({
    id,
    callFrame: { functionName, url, lineNumber: 6 },
    children,
  });
  const nodes = [
    node(1, '(root)', '', [2, 3, 4]),
    node(2, '(idle)', ''),
    node(3, '(garbage collector)', ''),
    node(4, 'commit', 'file:///perdure/dist/runtime/log.js', [5]),
    node(5, 'run', ''),
  ];
  expect(samplesOf({ nodes, samples: [4, 2, 3, 5], timeDeltas: [900, 10, 20, 30] })).toEqual([
    { name: '(garbage collector)', file: '(garbage collector)', microseconds: 20 },
    { name: 'run', file: 'runtime/log.js', microseconds: 30 },
  ]);
});
