import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import { createSecureContext, type Server, type TLSSocket } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import type { Log } from '../../common/logging.js';
import { unauthenticated } from './grant.js';
import { readSetting, SettingError } from './setting-files.js';

/** Paths of PEM files. They are read again when they change. */
export interface TlsFiles {
  certFile: string;
  keyFile: string;
  /** With it, every caller that needs a key also needs a certificate from one of these authorities. */
  clientCaFile?: string;
}

const HANDSHAKE_TIMEOUT_MS = 10_000;

interface Pems {
  cert: string;
  key: string;
  ca: string | undefined;
}

async function readPems({ certFile, keyFile, clientCaFile }: TlsFiles): Promise<Pems> {
  const ca = clientCaFile === undefined ? undefined : await readSetting(clientCaFile);
  return { cert: await readSetting(certFile), key: await readSetting(keyFile), ca };
}

function checkPems({ cert, key, ca }: Pems, files: TlsFiles): void {
  let subject = `${files.certFile} and ${files.keyFile} are not a PEM certificate and its key`;
  try {
    // OpenSSL would pass over an empty file, and with no authorities Node trusts the public ones.
    if (!cert || !key) throw new Error('one is empty');
    createSecureContext({ cert, key });
    subject = `${files.clientCaFile} is not a PEM certificate`;
    if (ca !== undefined) new X509Certificate(ca);
  } catch (error) {
    throw new SettingError(`${subject}: ${(error as Error).message}.`);
  }
}

/** The node's certificate, and the check of its callers'. */
export class ServerTls {
  private readonly verified = new WeakSet<Socket>();

  private constructor(
    private readonly files: TlsFiles,
    private pems: Pems,
  ) {}

  static async open(files: TlsFiles): Promise<ServerTls> {
    const pems = await readPems(files);
    checkPems(pems, files);
    return new ServerTls(files, pems);
  }

  /** The handshake lets everyone through: probes have no certificate, and others deserve to be told what they lack. */
  get serverOptions() {
    const requestCert = this.pems.ca !== undefined;
    return { ...this.pems, requestCert, rejectUnauthorized: false, handshakeTimeout: HANDSHAKE_TIMEOUT_MS };
  }

  async reload(server: Server, log: Log): Promise<void> {
    const pems = await readPems(this.files);
    if (isDeepStrictEqual(pems, this.pems)) return;
    checkPems(pems, this.files);
    server.setSecureContext(pems);
    this.pems = pems;
    log.info({}, 'the TLS certificates changed');
  }

  checkClient(wire: Socket): void {
    if (this.pems.ca === undefined || this.verified.has(wire)) return;
    const socket = wire as TLSSocket;
    // Node calls a resumed TLS 1.3 session authorized even when it never had a certificate.
    if (!socket.getPeerCertificate()?.raw) throw unauthenticated('This node needs a TLS client certificate.');
    if (!socket.authorized) {
      throw unauthenticated(`This node does not trust the TLS client certificate: ${socket.authorizationError}.`);
    }
    this.verified.add(wire);
  }
}
