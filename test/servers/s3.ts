import { leaveRunning, readOwnServer } from './own-server.js'

export interface S3Server {
  url: string
  accessKey: string
  secretKey: string
  /** Leaves the user's server running. */
  stop: () => Promise<void>
}

export function readOwnS3(): S3Server | undefined {
  const own = readOwnServer({
    url: 'KEELSON_TEST_S3_URL',
    accessKey: 'KEELSON_TEST_S3_ACCESS_KEY',
    secretKey: 'KEELSON_TEST_S3_SECRET_KEY',
  })
  return own && { ...own, stop: leaveRunning }
}
