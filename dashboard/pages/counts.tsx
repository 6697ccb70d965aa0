import { useState } from 'preact/hooks';
import { type Client, type RunGroup, where } from '../../sdk/client/index.js';
import { Link } from '../parts/link.js';
import { Loading, Problem } from '../parts/messages.js';
import { Table } from '../parts/values.js';
import { useWork } from '../work.js';

const SHOWN_GROUPS = 50;

interface Search {
  client: Client;
  query: string;
}

/** A count reads every run that matches, so it is made only on request. */
export function Counts({ client, query }: Search) {
  const [request, setRequest] = useState<{ groupBy: string }>();
  const submit = (event: Event) => {
    event.preventDefault();
    setRequest({ groupBy: String(new FormData(event.target as HTMLFormElement).get('groupBy')).trim() });
  };
  return (
    <details class="counts">
      <summary>Count these runs</summary>
      <form class="search" onSubmit={submit}>
        <input
          name="groupBy"
          aria-label="Count by"
          list="group-fields"
          placeholder="status, type or an attribute"
          spellcheck={false}
          required
        />
        <datalist id="group-fields">
          {['status', 'type', 'taskQueue', 'schedule'].map((field) => (
            <option key={field} value={field} />
          ))}
        </datalist>
        <button type="submit">Count</button>
      </form>
      {request && <Groups client={client} query={query} request={request} />}
    </details>
  );
}

function Groups({ client, query, request }: Search & { request: { groupBy: string } }) {
  const [counted, setCounted] = useState<{ request: object; groups: RunGroup[] }>();
  const { groupBy } = request;
  const error = useWork(
    async (signal) => setCounted({ request, groups: await client.count(query, { groupBy, signal }) }),
    [client, query, request],
  );
  if (error !== undefined) return <Problem error={error} />;
  if (counted?.request !== request) return <Loading />;
  const { groups } = counted;
  if (groups.length === 0) return <p>There is nothing to count.</p>;
  const narrowedTo = (value: RunGroup['value']) =>
    `${query && `(${query}) AND `}${groupBy} ${value === null ? 'IS NULL' : where`= ${value}`}`;
  return (
    <>
      <Table label="Counts" columns={[groupBy, 'Runs']}>
        {groups.slice(0, SHOWN_GROUPS).map(({ value, count }) => (
          <tr key={JSON.stringify(value)}>
            <th scope="row">
              <Link to={{ path: '/', q: narrowedTo(value) }}>{value === null ? '(none)' : String(value)}</Link>
            </th>
            <td>{count.toLocaleString()}</td>
          </tr>
        ))}
      </Table>
      {groups.length > SHOWN_GROUPS && <p>And {groups.length - SHOWN_GROUPS} smaller groups.</p>}
    </>
  );
}
