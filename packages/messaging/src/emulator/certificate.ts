import { generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto'
import { isIP } from 'node:net'

export interface Credentials {
  /** PEM. */
  cert: string
  key: string
}

const dayMs = 24 * 3_600_000
const tags = { integer: 2, bits: 3, octets: 4, oid: 6, text: 12, time: 23, sequence: 0x30, set: 0x31 }

function der(tag: number, ...parts: Buffer[]): Buffer {
  const { length } = Buffer.concat(parts)
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff]
  return Buffer.concat([Buffer.of(tag, ...size), ...parts])
}

const sequence = (...parts: Buffer[]): Buffer => der(tags.sequence, ...parts)
const oid = (hex: string): Buffer => der(tags.oid, Buffer.from(hex, 'hex'))
const time = (ms: number): Buffer =>
  der(tags.time, Buffer.from(`${new Date(ms).toISOString().replace(/\D/g, '').slice(2, 14)}Z`))
const extension = (id: Buffer, value: Buffer): Buffer => sequence(id, der(tags.octets, value))

const oids = {
  ecdsaWithSha256: oid('2a8648ce3d040302'),
  commonName: oid('550403'),
  alternativeNames: oid('551d11'),
  extendedKeyUsage: oid('551d25'),
  serverAuthentication: oid('2b06010505070301'),
}

function alternativeName(host: string): Buffer[] {
  if (host === '::1') return [der(0x87, Buffer.alloc(16).fill(1, 15))]
  if (isIP(host) === 4) return [der(0x87, Buffer.from(host.split('.').map(Number)))]
  return isIP(host) ? [] : [der(0x82, Buffer.from(host))]
}

/** A self-signed server certificate for loopback and `host`. It is no authority, so trusting it trusts nothing else. */
export function createCertificate(host: string): Credentials {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const algorithm = sequence(oids.ecdsaWithSha256)
  const commonName = `Keelson emulator ${randomBytes(4).toString('hex')}`
  const name = sequence(der(tags.set, sequence(oids.commonName, der(tags.text, Buffer.from(commonName)))))
  const hosts = [...new Set(['localhost', '127.0.0.1', '::1', host])]
  const extensions = sequence(
    extension(oids.alternativeNames, sequence(...hosts.flatMap(alternativeName))),
    extension(oids.extendedKeyUsage, sequence(oids.serverAuthentication)),
  )
  const signed = sequence(
    der(0xa0, der(tags.integer, Buffer.of(2))),
    der(tags.integer, Buffer.of(1), randomBytes(15)),
    algorithm,
    name,
    sequence(time(Date.now() - dayMs), time(Date.now() + 365 * dayMs)),
    name,
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, extensions),
  )
  const certificate = sequence(signed, algorithm, der(tags.bits, Buffer.of(0), sign('sha256', signed, privateKey)))
  return {
    cert: new X509Certificate(certificate).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  }
}
