import type { LoadResult } from '../harness/load.js';

const LADDER = [4, 16, 64, 256, 1024];
/** Callers who wait this long are standing in a queue, and more of them would only lengthen it. */
const SATURATED_MS = 1500;

/** The number of callers that gets the most workflows done. A dip does not end the search, as it may be noise. */
export async function findBestCallers(tryCallers: (callers: number) => Promise<LoadResult>): Promise<number> {
  let best = { callers: 0, rate: 0 };
  for (const callers of LADDER) {
    const { rate, p50 } = await tryCallers(callers);
    if (rate > best.rate) best = { callers, rate };
    if (p50 > SATURATED_MS) break;
  }
  return best.callers;
}
