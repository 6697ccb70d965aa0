import type { Client } from '../../sdk/client/index.js';
import { usePolled } from '../work.js';

/** Nothing depends on it, so a refused call is not reported. */
export function Footer({ client }: { client: Client }) {
  const { value: system } = usePolled((signal) => client.health({ signal }), [client]);
  if (!system) return null;
  // During an upgrade, a node that names no level may answer.
  const { version, mode, featureLevel = 1 } = system;
  return (
    <footer class="quiet">
      Perdure {version} · {mode} · feature level {featureLevel}
    </footer>
  );
}
