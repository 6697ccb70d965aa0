import { randomBytes } from 'node:crypto';
import { type Callers, inParallel } from './callers.js';
import { digestOf, type Parcel } from './ledger.js';

/** The limit is 2 MiB. */
const PARCEL_BYTES = 1_900_000;
const CALLERS = 10;

/** Starts workflows whose inputs are near the limit, and too random to compress. */
export async function sendParcels(callers: Callers, count: number): Promise<Parcel[]> {
  const parcels = Array.from(
    { length: count },
    (): Parcel => ({ id: callers.newId('parcel'), sent: '', returned: [] }),
  );
  await inParallel(parcels, CALLERS, (parcel) => {
    const text = randomBytes((PARCEL_BYTES / 4) * 3).toString('base64');
    parcel.sent = digestOf(text);
    return callers.insist(() => callers.bulkClient.start('parcel', text, { id: parcel.id, requestId: 'start' }));
  });
  return parcels;
}

/** Waits for every result. The first is then also read by as many callers at once as there are parcels. */
export function collectParcels(callers: Callers, parcels: Parcel[]): Promise<void> {
  return inParallel(parcels, CALLERS, (parcel) =>
    callers.track('parcels', parcel, async () => {
      const handle = callers.bulkClient.handle<string>(parcel.id);
      const read = async (call: () => Promise<unknown>) =>
        parcel.returned.push(digestOf(String(await callers.insist(call))));
      await read(() => handle.result());
      if (parcel === parcels[0])
        await Promise.all(parcels.map(() => read(async () => (await handle.describe()).result)));
    }),
  );
}
