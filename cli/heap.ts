import { setFlagsFromString } from 'node:v8';

const FLAG = '--heap-growing-percent';

/**
 * On a machine with memory to spare, V8 lets the heap grow to four times the live data before it collects. The live data
 * of a node or a worker is small and short-lived, so collecting at twice that costs little.
 */
export function collectGarbageSooner(): void {
  const isChosen = process.execArgv.some((argument) => argument.replaceAll('_', '-').startsWith(FLAG));
  if (!isChosen) setFlagsFromString(`${FLAG}=100`);
}
