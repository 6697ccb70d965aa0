import { useEffect, useState } from 'preact/hooks';

/** Ids travel in the query, where any text survives. A path would lose `.` and `..`. */
export interface Place {
  path: string;
  ns?: string | undefined;
  id?: string | undefined;
  run?: string | undefined;
  q?: string | undefined;
}

function current(): Place {
  const { ns, id, run, q } = Object.fromEntries(new URLSearchParams(location.search));
  return { path: location.pathname, ns, id, run, q };
}

/** Stays in the present namespace unless `place` names one. */
export function hrefOf({ path, ...fields }: Place): string {
  const entries = Object.entries({ ns: current().ns, ...fields }).filter(
    (entry): entry is [string, string] => !!entry[1],
  );
  return entries.length > 0 ? `${path}?${new URLSearchParams(entries)}` : path;
}

export function go(place: Place): void {
  history.pushState(null, '', hrefOf(place));
  dispatchEvent(new PopStateEvent('popstate'));
  scrollTo(0, 0);
}

export function usePlace(): Place {
  const [place, setPlace] = useState(current);
  useEffect(() => {
    const update = () => setPlace(current());
    addEventListener('popstate', update);
    return () => removeEventListener('popstate', update);
  }, []);
  return place;
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Perdure`;
  }, [title]);
}
