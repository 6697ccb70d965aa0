// Commits and checkpoints on the database that its argument names, and prints each acknowledged seq, until killed.
import { setImmediate } from 'node:timers/promises';
import { openSqliteStore } from '../../runtime/store/sqlite/index.js';

const store = await openSqliteStore(process.argv[2]);
const { epoch, head } = await store.acquire(0, 'writer');
const nothing = { history: [], runs: [], expiredRuns: [], marks: [], wakeUps: [], backlog: [], spentBacklog: [] };

for (let seq = head + 1; await store.commit(0, epoch, { seq, body: `${seq}` }); seq++) {
  console.log(seq);
  if (seq % 10 === 0) {
    const [body, spentWakeUps] = [`${seq}`, { from: 0, to: 0 }];
    await store.checkpoint({
      ...nothing,
      shard: 0,
      seq,
      stamp: seq,
      body,
      actors: [{ key: 'last', body }],
      spentWakeUps,
    });
  }
  await setImmediate();
}
