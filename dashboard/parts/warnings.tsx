import type { SystemInfo } from '../../sdk/client/index.js';

/** They are those of the node that answered, so each names it. */
export function Warnings({ system }: { system: SystemInfo | undefined }) {
  if (!system?.warnings?.length) return null;
  return (
    <section class="notice warning" aria-label="Warnings">
      Node {system.node} warns:
      <ul>
        {system.warnings.map(({ kind, message }) => (
          <li key={message}>
            <code>{kind}</code>: {message}
          </li>
        ))}
      </ul>
    </section>
  );
}
