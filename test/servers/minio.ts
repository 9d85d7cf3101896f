import { randomUUID } from 'node:crypto'
import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { AssumeRoleProvider } from 'minio/dist/esm/AssumeRoleProvider.mjs'
import type { Certificate } from './certificates.js'
import { ensureConda } from './conda.js'
import { freePorts } from './ports.js'
import { startProcess } from './process.js'
import { readOwnS3, type S3Server } from './s3.js'

/** The user's S3 server, else a new MinIO with no buckets. */
export async function startMinio(): Promise<S3Server> {
  return readOwnS3() ?? launchMinio()
}

/** Always a new server. With a certificate, it speaks TLS. It also knows its buckets as `NAME.s3.localhost`. */
export async function launchMinio(certificate?: Certificate): Promise<S3Server> {
  const bin = await ensureConda('minio-server', '2025.01.20.14.49.07')
  const { port } = await freePorts(['port'])
  const url = `${certificate ? 'https' : 'http'}://127.0.0.1:${port}`
  const [accessKey, secretKey] = ['keelson-test', randomUUID()]
  const { stop } = await startProcess({
    name: 'MinIO',
    async prepare(folder) {
      if (certificate) {
        await mkdir(join(folder, 'certs'))
        await writeFile(join(folder, 'certs/public.crt'), certificate.cert)
        await writeFile(join(folder, 'certs/private.key'), certificate.key)
      }
      return {
        command: join(bin, 'minio'),
        args: ['server', `--address=127.0.0.1:${port}`, '--certs-dir=certs', 'data'],
        env: {
          HOME: folder,
          MINIO_ROOT_USER: accessKey,
          MINIO_ROOT_PASSWORD: secretKey,
          MINIO_DOMAIN: 's3.localhost',
          // By default it asks for updates, and serves a console on every address.
          MINIO_UPDATE: 'off',
          MINIO_CALLHOME_ENABLE: 'off',
          MINIO_BROWSER: 'off',
        },
      }
    },
    // It prints its address once its storage is ready.
    isReady: (log) => log().includes(`API: ${url}`),
    ports: [port],
  })
  return { url, accessKey, secretKey, stop }
}

/** Temporary keys under the usual policy for a shared bucket: the objects under a prefix, and listings of that prefix. */
export async function assumeRole(
  { url, accessKey, secretKey }: S3Server,
  bucket: string,
  prefix: string,
): Promise<{ accessKeyId: string; secretAccessKey: string; sessionToken?: string }> {
  const arn = `arn:aws:s3:::${bucket}`
  const onObjects = ['s3:GetObject', 's3:PutObject', 's3:DeleteObject', 's3:AbortMultipartUpload']
  const Statement = [
    { Effect: 'Allow', Action: onObjects, Resource: `${arn}/${prefix}*` },
    {
      Effect: 'Allow',
      Action: 's3:ListBucket',
      Resource: arn,
      Condition: { StringLike: { 's3:prefix': `${prefix}*` } },
    },
  ]
  const policy = JSON.stringify({ Version: '2012-10-17', Statement })
  const keys = await new AssumeRoleProvider({ stsEndpoint: url, accessKey, secretKey, policy }).getCredentials()
  return { accessKeyId: keys.accessKey, secretAccessKey: keys.secretKey, sessionToken: keys.sessionToken }
}
