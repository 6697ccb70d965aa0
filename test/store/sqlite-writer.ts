// Commits and checkpoints on the database that its argument names, and prints each acknowledged seq, until killed.
import { setImmediate } from 'node:timers/promises';
import { openSqliteStore } from '../../runtime/store/sqlite/index.js';
import { emptyCheckpoint } from './fixtures.js';

const store = await openSqliteStore(process.argv[2]);
const { epoch, head } = await store.acquire(0, 'writer');

for (let seq = head + 1; await store.commit(0, epoch, { seq, body: `${seq}` }); seq++) {
  console.log(seq);
  if (seq % 10 === 0) {
    const body = `${seq}`;
    await store.checkpoint({ ...emptyCheckpoint(0, seq, seq), body, actors: [{ key: 'last', body }] });
  }
  await setImmediate();
}
