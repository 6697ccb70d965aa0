import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';

/** Paths of the files that identify the API server and its administrator. */
export interface Credentials {
  certificateDirectory: string;
  certificateAuthority: string;
  serviceAccountKey: string;
  tokenFile: string;
  kubeconfig: string;
}

const secret = { mode: 0o600 };

export async function writeCredentials(directory: string, url: string): Promise<Credentials> {
  const certificateDirectory = join(directory, 'certificates');
  const files = {
    certificateDirectory,
    // The API server writes this itself, with the authority that signed it.
    certificateAuthority: join(certificateDirectory, 'apiserver.crt'),
    serviceAccountKey: join(directory, 'service-account.key'),
    tokenFile: join(directory, 'tokens.csv'),
    kubeconfig: join(directory, 'admin.kubeconfig'),
  };
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  await writeFile(files.serviceAccountKey, privateKey.export({ type: 'pkcs1', format: 'pem' }), secret);
  const token = randomUUID();
  await writeFile(files.tokenFile, `${token},admin,admin,system:masters\n`, secret);
  await writeKubeconfig(files.kubeconfig, { url, certificateAuthority: files.certificateAuthority, token });
  return files;
}

export function writeKubeconfig(
  path: string,
  { url, certificateAuthority, token }: { url: string; certificateAuthority: string; token: string },
): Promise<void> {
  const name = 'perdure-test';
  const kubeconfig = {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name, cluster: { server: url, 'certificate-authority': certificateAuthority } }],
    users: [{ name, user: { token } }],
    contexts: [{ name, context: { cluster: name, user: name } }],
    'current-context': name,
  };
  return writeFile(path, JSON.stringify(kubeconfig, null, 2), secret);
}
