import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { CoreV1Api, V1KeyToPath, V1Pod, V1VolumeProjection } from '@kubernetes/client-node';
import { ROOT } from '../../package/checkout.js';

export interface Disk {
  /** Stands for the container's root. */
  root: string;
  /** Holds a folder for each claim, which outlives pods. */
  claims: string;
}

export async function readSecret(api: CoreV1Api, namespace: string, name: string): Promise<Record<string, string>> {
  const { data = {} } = await api.readNamespacedSecret({ namespace, name });
  return Object.fromEntries(Object.entries(data).map(([key, text]) => [key, Buffer.from(text, 'base64').toString()]));
}

export function entryOf(entries: Record<string, string>, key: string): string {
  if (!Object.hasOwn(entries, key)) throw new Error(`The pod needs "${key}", but found only ${Object.keys(entries)}.`);
  return entries[key];
}

function select(entries: Record<string, string>, items?: V1KeyToPath[]): [path: string, text: string][] {
  return items?.map(({ key, path }) => [path, entryOf(entries, key)]) ?? Object.entries(entries);
}

async function filesOf(api: CoreV1Api, namespace: string, { secret, configMap }: V1VolumeProjection) {
  if (secret) return select(await readSecret(api, namespace, secret.name), secret.items);
  if (!configMap) return [];
  const { data } = await api.readNamespacedConfigMap({ namespace, name: configMap.name });
  return select(data, configMap.items);
}

/** Lays the container's volumes out under `root`, and gives a function that moves the paths in a text there. */
export async function mountVolumes(api: CoreV1Api, { metadata, spec }: V1Pod, { root, claims }: Disk) {
  // Admission mounts the account's token here, and the process gets it as a kubeconfig instead.
  const mounts = spec.containers[0].volumeMounts.filter(({ mountPath }) => !mountPath.startsWith('/var/run/secrets/'));
  const paths = new RegExp(`(?<=^|["=])(${mounts.map(({ mountPath }) => mountPath).join('|')})(?=$|[/"])`, 'g');
  // The checkout stands in for the image, and may itself lie below a mount point such as /tmp.
  const relocate = (text: string) =>
    text.replace(paths, (path, _mount, at) => (text.startsWith(ROOT, at) ? path : join(root, path)));

  for (const mount of mounts) {
    const { persistentVolumeClaim, projected, secret, configMap } = spec.volumes.find(
      ({ name }) => name === mount.name,
    );
    const folder = join(root, mount.mountPath);
    if (persistentVolumeClaim) {
      const { claimName: name } = persistentVolumeClaim;
      const claim = await api.readNamespacedPersistentVolumeClaim({ namespace: metadata.namespace, name });
      const volume = join(claims, claim.metadata.uid);
      await mkdir(volume, { recursive: true });
      await mkdir(dirname(folder), { recursive: true });
      await symlink(volume, folder);
      continue;
    }
    await mkdir(folder, { recursive: true });
    const sources = projected?.sources ?? [{ configMap, secret: secret && { ...secret, name: secret.secretName } }];
    for (const [path, text] of (await Promise.all(sources.map((it) => filesOf(api, metadata.namespace, it)))).flat()) {
      await mkdir(dirname(join(folder, path)), { recursive: true });
      await writeFile(join(folder, path), relocate(text), { mode: 0o600 });
    }
  }
  return relocate;
}
