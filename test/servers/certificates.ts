import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { requireCommand, run } from './commands.js'

export type Certificate = Record<'cert' | 'key' | 'certFile' | 'keyFile' | 'pemFile', string>

export interface Certificates extends Record<'ca' | 'server' | 'client' | 'untrusted' | 'misnamed', Certificate> {
  folder: string
  remove: () => Promise<void>
}

/** A temporary folder with an authority, and certificates that it did and did not sign. */
export async function makeCertificates(): Promise<Certificates> {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-certificates-'))
  const make = async (name: string, names: string, signed: boolean): Promise<Certificate> => {
    const stem = join(folder, name)
    const [certFile, keyFile, pemFile] = [`${stem}.crt`, `${stem}.key`, `${stem}.pem`]
    await run(requireCommand('openssl'), [
      ...['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-days', '2'],
      ...['-subj', `/CN=${name}`, '-addext', `subjectAltName=${names}`, '-out', certFile, '-keyout', keyFile],
      ...(signed
        ? ['-CA', join(folder, 'ca.crt'), '-CAkey', join(folder, 'ca.key'), '-addext', 'basicConstraints=CA:FALSE']
        : []),
    ])
    const [cert, key] = await Promise.all([readFile(certFile, 'utf8'), readFile(keyFile, 'utf8')])
    await writeFile(pemFile, [cert, key])
    return { cert, key, certFile, keyFile, pemFile }
  }
  const names = 'DNS:sso.example.com,DNS:admin.example.com,IP:127.0.0.1'
  return {
    folder,
    ca: await make('ca', 'DNS:ca.example.com', false),
    server: await make('server', names, true),
    client: await make('ann', 'email:ann@example.com', true),
    untrusted: await make('untrusted', names, false),
    misnamed: await make('misnamed', 'DNS:other.example.com', true),
    remove: () => rm(folder, { recursive: true, force: true }),
  }
}
