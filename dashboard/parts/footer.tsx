import type { SystemInfo } from '../../sdk/client/index.js';

export function Footer({ system }: { system: SystemInfo }) {
  // During an upgrade, a node that names no level may answer.
  const { version, mode, featureLevel = 1 } = system;
  return (
    <footer class="quiet">
      Perdure {version} · {mode} · feature level {featureLevel}
    </footer>
  );
}
