import { WorkflowNotFoundError } from 'perdure/client';
import { type Callers, inParallel } from './callers.js';
import { digestOf, type LedgerPage, type Notes, settlementOf } from './ledger.js';

const READERS = 20;
const LARGE_TEXT_LENGTH = 10_000;

const shorten = (_key: string, value: unknown) =>
  typeof value === 'string' && value.length > LARGE_TEXT_LENGTH ? digestOf(value) : value;

/** What Perdure has stored about the workflows of these notes. One that does not exist is left out. */
export async function readHistories(callers: Callers, notes: Notes): Promise<LedgerPage['histories']> {
  const { transfers, alarms, parcels, blockers, records } = notes;
  const ids = [transfers, alarms, parcels, blockers, records].flat().map(({ id }) => id);
  const histories: LedgerPage['histories'] = {};
  await inParallel([...ids, ...transfers.map(({ id }) => settlementOf(id))], READERS, async (id) => {
    try {
      const history = await callers.insist(() => callers.client().handle(id).history());
      histories[id] = JSON.parse(JSON.stringify(history, shorten));
    } catch (error) {
      if (!(error instanceof WorkflowNotFoundError)) throw error;
    }
  });
  return histories;
}
