import { useEffect, useMemo, useState } from 'preact/hooks';
import { Client, silentLogger, UnauthenticatedError, UnavailableError } from '../sdk/client/index.js';
import { type Place, usePlace } from './location.js';
import { RunPage } from './pages/run.js';
import { SchedulesPage } from './pages/schedules.js';
import { SignIn } from './pages/sign-in.js';
import { TaskQueuesPage } from './pages/task-queues.js';
import { WorkflowsPage } from './pages/workflows.js';
import { Footer } from './parts/footer.js';
import { Header } from './parts/header.js';
import { Empty, Problem } from './parts/messages.js';
import { Warnings } from './parts/warnings.js';
import { usePolled } from './work.js';

/** Kept for the tab only, and sent as a header, so that no other site's request can carry it. */
const KEY_ITEM = 'perdure.apiKey';

/** A page may stay open through an outage of any length, and must be live again after it. */
const CLIENT_OPTIONS = { outageTimeout: Number.POSITIVE_INFINITY, rawPayloads: true, logger: silentLogger };

export function App() {
  const place = usePlace();
  const [apiKey, setApiKey] = useState(() => sessionStorage.getItem(KEY_ITEM) ?? undefined);
  const signIn = (key: string | undefined) => {
    if (key === undefined) sessionStorage.removeItem(KEY_ITEM);
    else sessionStorage.setItem(KEY_ITEM, key);
    setApiKey(key);
  };
  // The key makes every page start afresh for another user.
  return <Session key={apiKey} place={place} apiKey={apiKey} signIn={signIn} />;
}

interface SessionProps {
  place: Place;
  apiKey: string | undefined;
  signIn(key: string | undefined): void;
}

function useClient(namespace: string | undefined, apiKey: string | undefined, retryTimeout?: number): Client {
  const client = useMemo(
    () => new Client({ ...CLIENT_OPTIONS, url: location.origin, namespace, apiKey, retryTimeout }),
    [namespace, apiKey, retryTimeout],
  );
  useEffect(() => () => void client.close(), [client]);
  return client;
}

function Session({ place, apiKey, signIn }: SessionProps) {
  // This read also notices a revoked key or a lost server, so it gives up quickly.
  const probe = useClient(undefined, apiKey, 1000);
  const { value: namespaces, error } = usePolled((signal) => probe.namespaces.list({ signal }), [probe]);
  // Nothing depends on it, so a refused call is not reported.
  const { value: system } = usePolled((signal) => probe.health({ signal }), [probe]);
  const names = namespaces?.map(({ name }) => name) ?? [];
  const namespace = place.ns || (names.includes('default') ? 'default' : (names[0] ?? 'default'));
  const client = useClient(namespace, apiKey);

  if (error instanceof UnauthenticatedError) return <SignIn refused={apiKey !== undefined} onSignIn={signIn} />;
  const signOut = apiKey === undefined ? undefined : () => signIn(undefined);
  return (
    <>
      <Header place={place} namespace={namespace} namespaces={names} onSignOut={signOut} />
      <main id="content" tabIndex={-1}>
        <Problem error={error instanceof UnavailableError ? OFFLINE : error} />
        <Warnings system={system} />
        {namespaces && <Page key={namespace} place={place} client={client} />}
      </main>
      {namespaces && system && <Footer system={system} />}
    </>
  );
}

const OFFLINE = 'The server does not answer. What you see may be out of date; it goes on when the server is back.';

function Page({ place, client }: { place: Place; client: Client }) {
  const { path, id, run, q = '' } = place;
  if (path === '/') return <WorkflowsPage client={client} query={q} />;
  if (path === '/workflow' && id)
    return <RunPage key={JSON.stringify([id, run])} client={client} id={id} runId={run} />;
  if (path === '/schedules') return <SchedulesPage client={client} />;
  if (path === '/task-queues') return <TaskQueuesPage client={client} />;
  return <Empty title="There is no such page">Choose one above.</Empty>;
}
