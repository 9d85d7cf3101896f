import { fencingFailed } from './errors.js'

/** The keys with which requests to AWS are signed. */
export interface AwsCredentials {
  accessKeyId: string
  secretAccessKey: string
  sessionToken?: string
}

/** Lambda puts its role's keys in these variables. The SDK's own chain would go on to probe a metadata address. */
export async function environmentCredentials(): Promise<AwsCredentials> {
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: sessionToken,
  } = process.env
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken }
  throw fencingFailed('AWS_FAILED', 'Set the option aws.credentials, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY')
}
