import { useState } from 'preact/hooks';
import type { ActivityDescription, Client, WorkflowSummary } from '../../sdk/client/index.js';
import { go } from '../location.js';
import { useRedraw, useWork } from '../work.js';
import { Story } from './story.js';

interface LiveRun {
  run?: WorkflowSummary;
  story: Story;
}

/** Follows a run by its watch stream. Retries leave no events, so they come from `describe`. */
export function useLiveRun(client: Client, id: string, runId: string | undefined) {
  const [live] = useState<LiveRun>(() => ({ story: new Story() }));
  const [retries, setRetries] = useState<ReadonlyMap<number | undefined, ActivityDescription>>(new Map());
  const [opened, setOpened] = useState(0);
  const redraw = useRedraw();

  const error = useWork(
    async (signal) => {
      for await (const change of client.handle(id, { runId }).watch({ signal })) {
        const ofRun = change.type === 'event' ? change.runId : change.run.runId;
        if (runId !== undefined && ofRun !== runId) return;
        if (change.type !== 'event') live.run = change.run;
        else if (change.event.index === 0) live.story = new Story();
        if (change.type === 'event') live.story.add(change.event);
        redraw();
      }
    },
    [client, id, runId, opened],
  );

  const shownRun = live.run?.runId;
  const retrying = live.run?.waiting.filter((wait) => wait.for === 'retry').map((wait) => wait.message);
  useWork(
    async (signal) => {
      const described = retrying?.length
        ? await client.handle(id, { runId: shownRun }).describe({ signal })
        : undefined;
      setRetries(new Map(described?.activities.map((activity) => [activity.seq, activity])));
    },
    [client, shownRun, retrying?.join()],
  );

  /** Moves to the latest run, which a stream that has ended does not do by itself. */
  const reopen = () => (runId === undefined ? setOpened(opened + 1) : go({ path: '/workflow', id }));
  return { ...live, retries, error, reopen };
}
