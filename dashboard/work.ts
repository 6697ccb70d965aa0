import { useEffect, useState } from 'preact/hooks';

const POLL_INTERVAL_MS = 2000;
/** Changes that come faster than this are drawn together. */
const REDRAW_INTERVAL_MS = 100;

/** Runs `work` while the component is shown with these inputs, and gives what it threw. */
export function useWork(work: (signal: AbortSignal) => Promise<void>, inputs: unknown[]): unknown {
  const [error, setError] = useState<unknown>();
  useEffect(() => {
    const controller = new AbortController();
    setError(undefined);
    work(controller.signal).catch((thrown: unknown) => controller.signal.aborted || setError(thrown));
    return () => controller.abort();
  }, inputs);
  return error;
}

/** For what has no stream. The last value stays while a later read fails. */
export function usePolled<Value>(read: (signal: AbortSignal) => Promise<Value>, inputs: unknown[]) {
  const [state, setState] = useState<{ value?: Value; error?: unknown }>({});
  const [round, setRound] = useState(0);
  const refresh = () => setRound((count) => count + 1);
  useEffect(() => {
    const controller = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const show = (outcome: typeof state) => {
      if (controller.signal.aborted) return;
      setState(({ value }) => ({ value, ...outcome }));
      timer = setTimeout(refresh, POLL_INTERVAL_MS);
    };
    read(controller.signal).then(
      (value) => show({ value }),
      (error: unknown) => show({ error }),
    );
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [...inputs, round]);
  return { ...state, refresh };
}

/** Gives a function to call after changing a model in place. */
export function useRedraw(): () => void {
  const [, setCount] = useState(0);
  const [redraw] = useState(() => {
    let scheduled = false;
    return () => {
      if (scheduled) return;
      scheduled = true;
      setTimeout(() => {
        scheduled = false;
        setCount((count) => count + 1);
      }, REDRAW_INTERVAL_MS);
    };
  });
  return redraw;
}
