import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Makes an authority in `folder` with openssl. Its certificates are good for servers on 127.0.0.1 and for clients. */
export function createAuthority(folder, name) {
  function make(subject, ...extra) {
    const [certFile, keyFile] = ['crt', 'key'].map((ending) => join(folder, `${subject}.${ending}`));
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', keyFile];
    const args = ['req', '-x509', '-days', '2', '-subj', `/CN=${subject}`, '-out', certFile, ...key, ...extra];
    execFileSync('openssl', args, { stdio: 'pipe' });
    return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  }
  const root = make(name);
  const signed = ['-CA', root.certFile, '-CAkey', root.keyFile, '-addext', 'basicConstraints=CA:FALSE'];
  const issue = (subject, names = 'IP:127.0.0.1') => make(subject, ...signed, '-addext', `subjectAltName=${names}`);
  return { ...root, issue };
}
